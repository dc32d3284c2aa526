#include "text.h"

/* A place among the letters of a sequence of tokens. */
typedef struct {
    const sign_model *model;
    const uint16_t *token, *end; /* those that are still to come */
    const blob_letter *letter, *last;
} cursor;

typedef struct {
    uint32_t bytes;
    unsigned mark; /* of a word of one character, or 0 */
    int quote;     /* 1 for ' and 2 for ", or 0 */
} word;

static const blob_letter *letters_of(const sign_model *model, uint32_t token, const blob_letter **last) {
    const blob_letter *letters = AT(model, blob_letter, model->letters.at);
    const uint32_t *ends = AT(model, uint32_t, model->token_ends);
    *last = letters + ends[token];
    return letters + (token ? ends[token - 1] : 0);
}

int sign_token_is_space(const sign_model *model, uint32_t token) {
    const blob_letter *last, *first = letters_of(model, token, &last);
    return last - first == 1 && (first->mark & MARK_CLASS) == CLASS_SPACE;
}

/* NULL at the end. */
static const blob_letter *peek(cursor *at) {
    while (at->letter == at->last && at->token < at->end)
        at->letter = letters_of(at->model, *at->token++, &at->last);
    return at->letter == at->last ? NULL : at->letter;
}

static unsigned class_at(cursor *at) { return peek(at) ? at->letter->mark & MARK_CLASS : CLASS_SPACE; }

/* Steps over one character, and gives its bytes. */
static uint32_t skip_character(cursor *at) {
    uint32_t bytes = 0;
    do at->letter++, bytes++;
    while (class_at(at) == CLASS_NONE);
    return bytes;
}

static int is_alphanumeric(unsigned kind) { return kind == CLASS_LETTER || kind == CLASS_DIGIT; }

/* Steps over spaces. 0 at the end. */
static int find_word(cursor *at) {
    while (peek(at) && class_at(at) == CLASS_SPACE) skip_character(at);
    return peek(at) != NULL;
}

/* `I'm`, `ice-cream` and `3.50` are one word each. */
static word skip_word(cursor *at) {
    blob_letter first = *at->letter;
    unsigned before = first.mark & MARK_CLASS;
    word found = {skip_character(at), first.mark, first.byte == '\'' ? 1 : first.byte == '"' ? 2 : 0};
    while (is_alphanumeric(first.mark & MARK_CLASS) && peek(at)) {
        cursor after = *at;
        unsigned kind = class_at(at);
        uint32_t bytes = skip_character(&after);
        if (!(is_alphanumeric(kind) || (kind == CLASS_HYPHEN && is_alphanumeric(class_at(&after))) ||
              (kind == CLASS_COMMA && before == CLASS_DIGIT && class_at(&after) == CLASS_DIGIT)))
            break;
        found = (word){found.bytes + bytes, 0, 0};
        before = kind;
        *at = after;
    }
    return found;
}

static void append(char *text, uint32_t *length, text_summary *summary, uint8_t byte) {
    if (summary->cut) return;
    text[*length] = (char)byte;
    if (*length < SIGN_TEXT_BYTES - 1) {
        ++*length;
        return;
    }
    summary->cut = 1;
    while (*length && (text[*length] & 0xc0) == 0x80) --*length;
}

text_summary sign_detokenize(const sign_model *model, const uint16_t *tokens, uint32_t count, char *text) {
    const cursor start = {model, tokens, tokens + count, NULL, NULL};
    text_summary summary = {0, 0, 0};
    uint32_t quotes[3] = {0}, passed[3] = {0}, length = 0;
    for (cursor at = start; find_word(&at);) quotes[skip_word(&at).quote]++;

    int attach = 1;
    for (cursor at = start; find_word(&at); summary.words++) {
        cursor from = at;
        summary.has_sign |= is_alphanumeric(class_at(&at));
        word found = skip_word(&at);
        if (found.quote) { /* straight quotes open and close in turn; one left over closes */
            uint32_t number = ++passed[found.quote];
            found.mark = number % 2 && number < quotes[found.quote] ? MARK_OPENS : MARK_CLOSES;
        }
        if (!attach && !(found.mark & MARK_CLOSES)) append(text, &length, &summary, ' ');
        for (; found.bytes--; from.letter++) append(text, &length, &summary, peek(&from)->byte);
        attach = found.mark & MARK_OPENS;
    }
    text[length] = 0;
    return summary;
}
