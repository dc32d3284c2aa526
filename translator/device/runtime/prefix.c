#include "prefix.h"

#include <math.h>
#include <string.h>

#include "utterance.h"

/* Probabilities are multiplied, and rescaled at each frame. These bounds keep them within a float's range. */
#define MIN_PROBABILITY 1e-30f
#define MIN_SCORE -87.0f
#define MAX_SCORE 60.0f
#define SKIP_FACTOR 8

void sign_prefix_open(prefix_search *self, const sign_model *model, arena *memory) {
    for (self->mask = 3; self->mask < 4 * model->beam - 1;) self->mask = 2 * self->mask + 1;
    self->beam = TAKE(memory, prefix, model->beam);
    self->next = TAKE(memory, prefix, model->beam);
    self->links = TAKE(memory, prefix_links, model->beam);
    self->ranked = TAKE(memory, uint16_t, model->tokens);
    self->buckets = TAKE(memory, uint16_t, self->mask + 1);
}

static float gain_of(float score) {
    if (score == 0) return 1;
    return score < MIN_SCORE ? 0 : expf(score < MAX_SCORE ? score : MAX_SCORE);
}

void sign_prefix_begin(prefix_search *self, hypotheses *found) {
    float beam = (float)found->model->beam, unlikely = fminf(3e-4f, 1 / (beam * beam * beam));
    self->found = found;
    self->ceiling = gain_of(found->model->ceiling);
    self->ratio = unlikely / self->ceiling; /* a leader's bonus may yet be taken back */
    self->sure_blank = log1pf(-SKIP_FACTOR * unlikely);
    self->log_scale = 0;
    self->resting = 0;
    self->beam[0] = (prefix){.total = 1, .after_blank = 1, .gain = 1};
    self->count = 1;
}

static float floored(float probability) {
    return probability > MIN_PROBABILITY ? probability : MIN_PROBABILITY;
}

/* The bucket that holds this text, or the empty one where it would be. */
static uint16_t *bucket_of(const prefix_search *self, uint64_t hash) {
    uint32_t place = (uint32_t)hash & self->mask;
    while (self->buckets[place] && self->beam[self->buckets[place] - 1].text.hash != hash)
        place = (place + 1) & self->mask;
    return self->buckets + place;
}

/* Makes a gap in `next` for an entry that is better than the last, or for any while there is room. */
static prefix *insertion_slot(prefix_search *self, float total) {
    uint32_t width = self->found->model->beam, place = min_u32(self->next_count, width - 1);
    self->next_count = place + 1;
    for (; place && self->next[place - 1].total < total; place--) self->next[place] = self->next[place - 1];
    return self->next + place;
}

/* The beam's own prefixes a frame later: by a blank, by a held token, or from their parent. */
static void keep_prefixes(prefix_search *self, const float *probabilities, float scale) {
    float blank = floored(probabilities[BLANK]);
    memset(self->buckets, 0, 2 * (self->mask + 1));
    for (uint32_t i = 0; i < self->count; i++) {
        *bucket_of(self, self->beam[i].text.hash) = (uint16_t)(i + 1);
        self->links[i].child = 0;
    }
    self->next_count = 0;
    for (uint32_t i = 0; i < self->count; i++) {
        const prefix *entry = self->beam + i;
        float held = entry->held * scale, after_blank = entry->total * scale * blank;
        uint32_t found = entry->text.length ? *bucket_of(self, entry->parent) : 0;
        if (found) {
            const prefix *parent = self->beam + found - 1;
            held += (parent->last == entry->last ? parent->after_blank : parent->total) * scale * entry->gain;
            self->links[i].sibling = self->links[found - 1].child;
            self->links[found - 1].child = (uint16_t)(i + 1);
        }
        held *= floored(probabilities[entry->last]);
        prefix *later = insertion_slot(self, after_blank + held);
        *later = *entry;
        later->total = after_blank + held;
        later->after_blank = after_blank;
        later->held = held;
    }
}

static int in_beam(const prefix_search *self, uint32_t parent, uint32_t token) {
    for (uint32_t child = self->links[parent].child; child; child = self->links[child - 1].sibling)
        if (self->beam[child - 1].last == token) return 1;
    return 0;
}

static float cutoff_of(const prefix_search *self) {
    float last = self->next_count == self->found->model->beam ? self->next[self->next_count - 1].total : 0;
    float least = self->next[0].total * self->ratio;
    return least > last ? least : last;
}

/* The tokens above `least`, likeliest first. */
static uint32_t rank_tokens(prefix_search *self, const float *probabilities, float least) {
    uint32_t count = 0, tokens = self->found->model->tokens;
    for (uint32_t token = BLANK + 1; token < tokens; token++) {
        if (probabilities[token] < least) continue;
        uint32_t place = count++;
        for (; place && probabilities[self->ranked[place - 1]] < probabilities[token]; place--)
            self->ranked[place] = self->ranked[place - 1];
        self->ranked[place] = (uint16_t)token;
    }
    return count;
}

/* Adds the new prefixes that can enter the beam. Both loops go best first, and so can stop early. */
static void extend_prefixes(prefix_search *self, const float *probabilities, float scale) {
    float cutoff = cutoff_of(self);
    uint32_t count = rank_tokens(self, probabilities, 0.99f * cutoff / self->ceiling);
    for (uint32_t i = 0; i < count; i++) {
        uint16_t token = self->ranked[i];
        float probability = probabilities[token], upper_bound = probability * self->ceiling;
        uint32_t place = 0;
        for (; place < self->count && self->beam[place].total * scale * upper_bound > cutoff; place++) {
            const prefix *parent = self->beam + place;
            uint32_t context = parent->context;
            if (in_beam(self, place, token)) continue;
            float gain = gain_of(sign_scorer_step(self->found->model, &context, token));
            float total =
                (token == parent->last ? parent->after_blank : parent->total) * scale * gain * probability;
            if (!(total > cutoff)) continue;
            *insertion_slot(self, total) = (prefix){.text = parent->text,
                                                    .parent = parent->text.hash,
                                                    .total = total,
                                                    .held = total,
                                                    .gain = gain,
                                                    .context = context,
                                                    .last = token,
                                                    .is_new = 1};
            cutoff = cutoff_of(self);
        }
        if (!place) break;
    }
}

static void advance(prefix_search *self, const float *probabilities) {
    self->count = sign_hypotheses_make_room(self->found, &self->beam->text, sizeof(prefix), self->count);
    float scale = 1 / self->beam[0].total;
    self->log_scale -= sign_logf(scale);
    keep_prefixes(self, probabilities, scale);
    extend_prefixes(self, probabilities, scale);

    prefix *previous = self->beam;
    self->beam = self->next;
    self->next = previous;
    self->count = self->next_count;
    while (self->count > 1 && self->beam[self->count - 1].total <= self->beam[0].total * self->ratio)
        self->count--;
    for (prefix *entry = self->beam; entry < self->beam + self->count; entry++) {
        if (entry->is_new) entry->text = sign_sequence_append(self->found, entry->text, entry->last);
        entry->is_new = 0;
    }
}

void sign_prefix_skip(prefix_search *self) {
    for (uint32_t i = 0; !self->resting && i < self->count; i++) {
        self->beam[i].after_blank = self->beam[i].total;
        self->beam[i].held = 0;
    }
    self->resting = 1;
}

void sign_prefix_take(prefix_search *self, float *log_probs) {
    if (log_probs[BLANK] > self->sure_blank) {
        sign_prefix_skip(self);
        return;
    }
    sign_exp(log_probs, self->found->model->tokens);
    advance(self, log_probs);
    self->resting = 0;
}

void sign_prefix_finish(prefix_search *self) {
    const sign_model *model = self->found->model;
    for (const prefix *entry = self->beam; entry < self->beam + self->count; entry++) {
        float score = logf(entry->total) + self->log_scale + sign_scorer_finish(model, entry->context);
        sign_nbest_insert(&self->found->by_ctc, model->beam, (hypothesis){entry->text, score, 0});
    }
}
