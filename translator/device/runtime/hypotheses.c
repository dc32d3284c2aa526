#include "hypotheses.h"

#define IN_USE 0x8000u /* a token's top bit, while the tree is swept */

void sign_hypotheses_open(hypotheses *self, const sign_model *model, arena *memory) {
    self->model = model;
    self->nodes = TAKE(memory, tree_node, model->nodes);
    self->by_ctc.items = TAKE(memory, hypothesis, model->beam);
    self->by_decoder.items = TAKE(memory, hypothesis, model->decoder.width ? model->beam : 0);
}

void sign_hypotheses_clear(hypotheses *self) {
    self->fresh = 1;
    self->spare = self->model->nodes - 1;
    self->free = self->by_ctc.count = self->by_decoder.count = 0;
    self->cut = 0;
}

static void mark(hypotheses *self, uint32_t node) {
    for (; node && !(self->nodes[node].token & IN_USE); node = self->nodes[node].parent)
        self->nodes[node].token |= IN_USE;
}

static void sweep(hypotheses *self) {
    self->free = 0;
    self->spare = self->model->nodes - self->fresh;
    for (uint32_t node = 1; node < self->fresh; node++) {
        if (self->nodes[node].token & IN_USE) {
            self->nodes[node].token &= IN_USE - 1;
        } else {
            self->nodes[node].parent = (uint16_t)self->free;
            self->free = node;
            self->spare++;
        }
    }
}

uint32_t sign_hypotheses_make_room(hypotheses *self, const token_sequence *open, size_t stride,
                                   uint32_t count) {
    while (self->spare < self->model->beam) {
        for (uint32_t i = 0; i < count; i++) mark(self, AT(open, token_sequence, i * stride)->node);
        for (uint32_t i = 0; i < self->by_ctc.count; i++) mark(self, self->by_ctc.items[i].text.node);
        for (uint32_t i = 0; i < self->by_decoder.count; i++) mark(self, self->by_decoder.items[i].text.node);
        sweep(self);
        if (self->spare >= self->model->beam) break;
        uint32_t *longest = self->by_ctc.count > count ? &self->by_ctc.count : &count;
        if (self->by_decoder.count > *longest) longest = &self->by_decoder.count;
        self->cut = 1;
        if (*longest == 1) return 0;
        --*longest;
    }
    return count;
}

token_sequence sign_sequence_append(hypotheses *self, token_sequence text, uint32_t token) {
    uint32_t node = self->free ? self->free : self->fresh++;
    if (self->free) self->free = self->nodes[node].parent;
    self->spare--;
    self->nodes[node] = (tree_node){text.node, (uint16_t)token};
    uint64_t hash = (text.hash + token) * 0x9e3779b97f4a7c15u;
    return (token_sequence){hash ^ (hash >> 29), (uint16_t)node, (uint16_t)(text.length + 1)};
}

void sign_sequence_tokens(const hypotheses *self, token_sequence text, uint16_t *tokens) {
    for (uint32_t node = text.node, left = text.length; left--; node = self->nodes[node].parent)
        tokens[left] = self->nodes[node].token;
}

void sign_nbest_insert(nbest *list, uint32_t beam, hypothesis entry) {
    uint32_t place = list->count;
    for (; place && list->items[place - 1].score < entry.score; place--)
        if (place < beam) list->items[place] = list->items[place - 1];
    if (place < beam) list->items[place] = entry;
    list->count = min_u32(list->count + 1, beam);
}

static const blob_arc *find_arc(const sign_model *model, const blob_context *from, uint32_t token) {
    const blob_arc *arcs = AT(model, blob_arc, model->arcs.at) + from->first;
    for (uint32_t low = 0, high = from->count; low < high;) {
        uint32_t middle = (low + high) / 2;
        if (arcs[middle].token == token) return arcs + middle;
        if (arcs[middle].token < token) low = middle + 1;
        else high = middle;
    }
    return NULL;
}

float sign_scorer_step(const sign_model *model, uint32_t *context, uint32_t token) {
    float score = 0;
    for (uint32_t backoffs = 0; model->contexts.count && backoffs <= MAX_BACKOFFS; backoffs++) {
        const blob_context *from = AT(model, blob_context, model->contexts.at) + *context;
        const blob_arc *arc = find_arc(model, from, token);
        *context = arc ? arc->next : from->fallback & ~BACKS_OFF;
        score += arc ? arc->score : from->fallback_score;
        if (arc || !(from->fallback & BACKS_OFF)) break;
    }
    return score;
}

float sign_scorer_finish(const sign_model *model, uint32_t context) {
    return model->contexts.count ? AT(model, blob_context, model->contexts.at)[context].ending : 0;
}
