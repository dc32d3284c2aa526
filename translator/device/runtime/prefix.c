#include "prefix.h"

#include <math.h>
#include <string.h>

#include "utterance.h"

/* Probabilities are multiplied, and rescaled at each frame. These bounds keep them within a double's range.
 */
#define MIN_LOG_PROB -200.0
#define MAX_SCORE 200.0
#define SKIP_FACTOR 8

void sign_prefix_open(prefix_search *self, const sign_model *model, arena *memory) {
    for (self->mask = 3; self->mask < 2 * model->beam;) self->mask = 2 * self->mask + 1;
    self->beam = TAKE(memory, prefix, model->beam);
    self->next = TAKE(memory, prefix, model->beam);
    self->ranked = TAKE(memory, uint16_t, model->tokens);
    self->buckets = TAKE(memory, uint16_t, self->mask + 1);
}

void sign_prefix_begin(prefix_search *self, hypotheses *found) {
    double beam = found->model->beam, unlikely = fmin(3e-4, 1 / (beam * beam * beam));
    self->found = found;
    self->ceiling = exp(fmin(found->model->ceiling, MAX_SCORE));
    self->ratio = unlikely / self->ceiling; /* a leader's bonus may yet be taken back */
    self->sure_blank = log1p(-SKIP_FACTOR * unlikely);
    self->log_scale = 0;
    self->resting = 0;
    self->beam[0] = (prefix){.total = 1, .after_blank = 1, .gain = 1};
    self->count = 1;
}

static double probability(float log_prob) { return exp(log_prob > MIN_LOG_PROB ? log_prob : MIN_LOG_PROB); }

/* The bucket that holds this text, or the empty one where it would be. */
static uint16_t *bucket_of(const prefix_search *self, uint64_t hash) {
    uint32_t place = (uint32_t)hash & self->mask;
    while (self->buckets[place] && self->beam[self->buckets[place] - 1].text.hash != hash)
        place = (place + 1) & self->mask;
    return self->buckets + place;
}

/* Makes a gap in `next` for an entry that is better than the last, or for any while there is room. */
static prefix *insertion_slot(prefix_search *self, double total) {
    uint32_t width = self->found->model->beam, place = min_u32(self->next_count, width - 1);
    self->next_count = place + 1;
    for (; place && self->next[place - 1].total < total; place--) self->next[place] = self->next[place - 1];
    return self->next + place;
}

/* The beam's own prefixes a frame later: by a blank, by a held token, or from their parent. */
static void keep_prefixes(prefix_search *self, const float *log_probs, double scale) {
    double blank = probability(log_probs[BLANK]) * scale;
    memset(self->buckets, 0, 2 * (self->mask + 1));
    for (uint32_t i = 0; i < self->count; i++) {
        *bucket_of(self, self->beam[i].text.hash) = (uint16_t)(i + 1);
        self->beam[i].child = 0;
    }
    self->next_count = 0;
    for (uint32_t i = 0; i < self->count; i++) {
        prefix *entry = self->beam + i;
        double held = entry->held, after_blank = entry->total * blank;
        uint32_t found = entry->text.length ? *bucket_of(self, entry->parent) : 0;
        if (found) {
            prefix *parent = self->beam + found - 1;
            held += (parent->last == entry->last ? parent->after_blank : parent->total) * entry->gain;
            entry->sibling = parent->child;
            parent->child = (uint16_t)(i + 1);
        }
        held *= probability(log_probs[entry->last]) * scale;
        prefix *later = insertion_slot(self, after_blank + held);
        *later = *entry;
        later->total = after_blank + held;
        later->after_blank = after_blank;
        later->held = held;
    }
}

static int in_beam(const prefix_search *self, const prefix *parent, uint32_t token) {
    for (uint32_t child = parent->child; child; child = self->beam[child - 1].sibling)
        if (self->beam[child - 1].last == token) return 1;
    return 0;
}

static double cutoff_of(const prefix_search *self) {
    double last = self->next_count == self->found->model->beam ? self->next[self->next_count - 1].total : 0;
    double least = self->next[0].total * self->ratio;
    return least > last ? least : last;
}

/* The tokens above `least`, likeliest first. */
static uint32_t rank_tokens(prefix_search *self, const float *log_probs, float least) {
    uint32_t count = 0;
    for (uint32_t token = BLANK + 1; token < self->found->model->tokens; token++) {
        if (log_probs[token] < least && least > MIN_LOG_PROB) continue;
        uint32_t place = count++;
        for (; place && log_probs[self->ranked[place - 1]] < log_probs[token]; place--)
            self->ranked[place] = self->ranked[place - 1];
        self->ranked[place] = (uint16_t)token;
    }
    return count;
}

/* Adds the new prefixes that can enter the beam. Both loops go best first, and so can stop early. */
static void extend_prefixes(prefix_search *self, const float *log_probs, double scale) {
    double cutoff = cutoff_of(self);
    uint32_t count = rank_tokens(self, log_probs, (float)log(cutoff / self->ceiling) - 0.01f);
    for (uint32_t i = 0; i < count; i++) {
        uint16_t token = self->ranked[i];
        double token_probability = probability(log_probs[token]) * scale,
               upper_bound = token_probability * self->ceiling;
        const prefix *parent = self->beam;
        for (; parent < self->beam + self->count && parent->total * upper_bound > cutoff; parent++) {
            uint32_t context = parent->context;
            double score = sign_scorer_step(self->found->model, &context, token);
            double gain = score == 0 ? 1 : exp(score < MAX_SCORE ? score : MAX_SCORE);
            double total =
                (token == parent->last ? parent->after_blank : parent->total) * token_probability * gain;
            if (!(total > cutoff) || in_beam(self, parent, token)) continue;
            *insertion_slot(self, total) = (prefix){.text = parent->text,
                                                    .parent = parent->text.hash,
                                                    .total = total,
                                                    .held = total,
                                                    .gain = gain,
                                                    .bonus = parent->bonus + score,
                                                    .context = context,
                                                    .last = token,
                                                    .is_new = 1};
            cutoff = cutoff_of(self);
        }
        if (parent == self->beam) break;
    }
}

static void advance(prefix_search *self, const float *log_probs) {
    self->count = sign_hypotheses_make_room(self->found, &self->beam->text, sizeof(prefix), self->count);
    double scale = 1 / self->beam[0].total;
    self->log_scale -= log(scale);
    keep_prefixes(self, log_probs, scale);
    extend_prefixes(self, log_probs, scale);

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

void sign_prefix_take(prefix_search *self, const float *log_probs) {
    int skip = log_probs[BLANK] > self->sure_blank;
    if (!skip) advance(self, log_probs);
    for (uint32_t i = 0; skip && !self->resting && i < self->count; i++) {
        self->beam[i].after_blank = self->beam[i].total;
        self->beam[i].held = 0;
    }
    self->resting = skip;
}

void sign_prefix_finish(prefix_search *self) {
    const sign_model *model = self->found->model;
    for (const prefix *entry = self->beam; entry < self->beam + self->count; entry++) {
        double ending = sign_scorer_finish(model, entry->context);
        hypothesis ended = {entry->text, log(entry->total) + self->log_scale + ending, entry->bonus + ending,
                            0};
        sign_nbest_insert(&self->found->by_ctc, model->beam, ended);
    }
}
