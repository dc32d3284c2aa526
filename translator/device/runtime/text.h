/* Tokens to UTF-8, spaced as in translator/text/words.py. The blob says what kind each character is. */
#ifndef SIGN_TEXT_H
#define SIGN_TEXT_H

#include "blob.h"

typedef struct {
    uint32_t words; /* punctuation marks among them */
    int has_sign;   /* a word is more than a punctuation mark */
    int cut;        /* it did not fit, and ends with the last whole character that did */
} text_summary;

/* `text` has SIGN_TEXT_BYTES. */
text_summary sign_detokenize(const sign_model *model, const uint16_t *tokens, uint32_t count, char *text);
int sign_token_is_space(const sign_model *model, uint32_t token);

#endif
