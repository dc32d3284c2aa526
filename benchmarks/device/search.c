/* The runtime's CTC beam search alone, for ctypes. */
#include <stdlib.h>

#include "kernels.h"
#include "prefix.h"

/* Writes the best hypothesis's tokens, and gives their number. */
int search(const sign_model *model, const float *log_probs, int frames, uint16_t *tokens) {
    static uint64_t room[1 << 18];
    arena memory = {(uint8_t *)room, 0, 0};
    hypotheses found;
    prefix_search beam;
    sign_hypotheses_open(&found, model, &memory);
    sign_prefix_open(&beam, model, &memory);
    float *row = TAKE(&memory, float, PAD16(model->tokens)); /* the search overwrites its input */
    if (memory.peak > sizeof room || (uint32_t)frames > max_frames(model)) abort();
    sign_hypotheses_clear(&found);
    sign_prefix_begin(&beam, &found);
    for (; frames--; log_probs += model->tokens)
        sign_prefix_take(&beam, memcpy(row, log_probs, 4 * model->tokens));
    sign_prefix_finish(&beam);
    sign_sequence_tokens(&found, found.by_ctc.items->text, tokens);
    return found.by_ctc.items->text.length;
}
