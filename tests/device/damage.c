/* Damages a blob in many ways: damage BLOB. Prints how many cuts and flipped bits went unnoticed, and how
 * many changed words were refused, and were run, once the checksum had been corrected. */
#include <stdint.h>
#include <stdio.h>

int try_blob(const uint8_t *bytes, size_t count, int fix_checksum);

int main(int count, char **arguments) {
    static uint32_t words[1 << 16];
    const uint8_t *bytes = (const uint8_t *)words;
    FILE *file = count == 2 ? fopen(arguments[1], "rb") : NULL;
    size_t size = file ? fread(words, 1, sizeof words, file) : 0;
    int unnoticed = 0, outcomes[2] = {0, 0};
    if (!try_blob(bytes, size, 0)) return 1;
    for (size_t cut = 0; cut < size; cut += 7) {
        unnoticed += try_blob(bytes, cut, 0);
        try_blob(bytes, cut, 1);
    }
    for (size_t i = 0; i < size / 4; i++) {
        uint32_t sound = words[i], wrong[] = {0xffffffff, sound + 1, 0, sound + 0x10000};
        words[i] = sound ^ 1u << i % 32;
        unnoticed += try_blob(bytes, size, 0);
        /* Sizes and offsets are small numbers, and get every treatment. Weights get one in turn. */
        for (size_t k = 0; k < 4; k++) {
            words[i] = wrong[k];
            if (sound && sound < 0x10000 ? 1 : i % 16 == k) outcomes[try_blob(bytes, size, 1)]++;
        }
        words[i] = sound;
    }
    printf("%d %d %d\n", unnoticed, outcomes[0], outcomes[1]);
    return fclose(file);
}
