#include "utterance.h"

void sign_utterance_open(utterance *self, const sign_model *model, arena *memory) {
    uint32_t row = is_pooled(model) ? 4 * model->scaling.count : row_bytes(model, model->width);
    self->capacity = max_frames(model) + (uint32_t)is_pooled(model); /* a classifier needs the frame before */
    self->stride = (uint32_t)sizeof(frame_summary) + row;
    self->frames = TAKE(memory, uint8_t, (uint64_t)self->capacity * self->stride);
}

void sign_utterance_drop(utterance *self, uint32_t count) {
    self->oldest = ring_index(self->oldest + count, self->capacity);
    self->count -= count;
    self->first += count;
}

static uint32_t next_signed(const utterance *self, uint32_t frame) {
    while (frame < self->count && utterance_frame(self, frame)->token == BLANK) frame++;
    return frame;
}

/* In the later half, the frame farthest from any token and from the end; of equals, the stillest. */
static uint32_t widest_pause(const utterance *self) {
    uint32_t best = self->count / 2, widest = 0, since = self->count, next = 0;
    for (uint32_t frame = 0; frame < self->count; frame++) {
        if (next <= frame) next = next_signed(self, frame);
        since = next == frame ? 0 : since + 1;
        uint32_t distance = min_u32(since, next - frame);
        int stiller = utterance_frame(self, frame)->activity < utterance_frame(self, best)->activity;
        if (frame >= self->count / 2 && (distance > widest || (distance == widest && stiller)))
            best = frame, widest = distance;
    }
    return max_u32(1, best);
}

static uint32_t saturating_subtract(uint32_t a, uint32_t b) { return a > b ? a - b : 0; }
static uint32_t saturating_increment(uint32_t count) { return count + (count < UINT32_MAX); }

endpoint sign_utterance_push(utterance *self, const sign_model *model, frame_summary summary, float *row) {
    const blob_endpoints *rules = &model->endpoints;
    frame_summary *frame = utterance_frame(self, self->count++);
    *frame = summary;
    if (is_pooled(model)) memcpy(frame + 1, row, 4 * model->scaling.count);
    else sign_pack(model, row, model->width, frame + 1);
    self->blank = summary.token != BLANK ? 0 : saturating_increment(self->blank);
    self->rest =
        summary.token != BLANK || summary.activity >= rules->stillness ? 0 : saturating_increment(self->rest);

    uint32_t held = self->count;
    endpoint found = {0, 0};
    if (!utterance_signing(self)) {
        found.resume = saturating_subtract(held, self->rest >= rules->trailing_rest ? rules->margin
                                                                                    : rules->trailing_blank);
    } else if (self->rest >= rules->trailing_rest) {
        found.end = min_u32(held, held - self->rest + rules->margin);
        found.resume = max_u32(found.end, saturating_subtract(held, rules->margin));
    } else if (self->blank >= rules->trailing_blank) {
        /* The next sign may have begun already, so the later half of the silence goes to it. */
        found.end = found.resume = held - self->blank / 2;
    } else if (held >= rules->longest) {
        found.end = found.resume = widest_pause(self);
    }
    if (found.end && next_signed(self, 0) >= found.end) found.end = 0;
    return found;
}
