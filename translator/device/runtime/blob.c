/* Loading: after these checks, no number in the blob can lead the decoder outside the blob or its state. */
#include "blob.h"

#include <string.h>

#include "operations.h"

#define HEADER_BYTES 16u
#define MAX_WIDTH (1u << 15)
#define MAX_FRAMES (1u << 15)
#define MAX_OPERATIONS 4096u
#define MAX_SENSORS 1024u
#define MAX_DEPTH 48u /* a decoder's layers, and its heads */

/* A type's alignment divides its size, and is at most 8. */
#define ALIGNMENT(type) (sizeof(type) % 8 == 0 ? 8 : sizeof(type) % 4 == 0 ? 4 : sizeof(type))
#define WITHIN(model, type, offset, count)                                                                   \
    within(model, offset, (uint64_t)(count) * sizeof(type), ALIGNMENT(type))
#define LISTS(model, type, list) WITHIN(model, type, (list).at, (list).count)

const blob_extension sign_no_extension;

double sign_seconds(const sign_model *model, int64_t half_frames) {
    return (double)half_frames / 2 / model->frame_rate;
}

uint32_t sign_crc32(const uint8_t *bytes, size_t count) {
    static const uint32_t nibbles[16] = {
        0x00000000, 0x1db71064, 0x3b6e20c8, 0x26d930ac, 0x76dc4190, 0x6b6b51f4, 0x4db26158, 0x5005713c,
        0xedb88320, 0xf00f9344, 0xd6d6a3e8, 0xcb61b38c, 0x9b64c2b0, 0x86d3d2d4, 0xa00ae278, 0xbdbdf21c};
    uint32_t crc = 0xffffffffu;
    for (size_t i = 0; i < count; i++) {
        crc ^= bytes[i];
        crc = (crc >> 4) ^ nibbles[crc & 15];
        crc = (crc >> 4) ^ nibbles[crc & 15];
    }
    return ~crc;
}

static int within(const sign_model *model, blob_offset at, uint64_t bytes, size_t alignment) {
    return at % alignment == 0 && at <= model->bytes && bytes <= model->bytes - at;
}

static int between(uint32_t value, uint32_t least, uint32_t most) { return value >= least && value <= most; }

static int indices_below(const sign_model *model, blob_list list, uint32_t end) {
    if (!LISTS(model, uint16_t, list)) return 0;
    for (uint32_t i = 0; i < list.count; i++)
        if (AT(model, uint16_t, list.at)[i] >= end) return 0;
    return 1;
}

static int matrix_valid(const sign_model *model, const blob_matrix *matrix, uint32_t rows, uint32_t columns) {
    if (matrix->rows != rows || matrix->columns != columns) return 0;
    /* 127 * 127 * columns must fit an int32. */
    if (!between(rows, 1, 16 * MAX_WIDTH) || !between(columns, 1, 4 * MAX_WIDTH)) return 0;
    uint64_t weights = (uint64_t)PAD8(rows) * PAD16(columns);
    return within(model, matrix->weights, matrix->scales ? weights : 4 * weights, 4) &&
           (!matrix->scales || (model->int8 && within(model, matrix->scales, 2 * PAD8(rows), 4))) &&
           WITHIN(model, float, matrix->bias, PAD8(rows));
}

static int matrices_valid(const sign_model *model, blob_list list, uint32_t rows, uint32_t columns) {
    if (!LISTS(model, blob_matrix, list)) return 0;
    for (uint32_t i = 0; i < list.count; i++)
        if (!matrix_valid(model, AT(model, blob_matrix, list.at) + i, rows, columns)) return 0;
    return 1;
}

static int operation_valid(const sign_model *model, const blob_operation *spec, uint32_t features) {
    return indices_below(model, spec->columns, features) && LISTS(model, float, spec->values) &&
           sign_operation_valid(model, spec, features);
}

static int stream_valid(const sign_model *model, const blob_stream *stream) {
    if (stream->joints > MAX_WIDTH || stream->columns > MAX_WIDTH ||
        !between(stream->features.count, 1, MAX_WIDTH) ||
        !indices_below(model, stream->features, 6 * stream->joints + stream->columns) ||
        stream->orders.count != 3 * stream->joints || !LISTS(model, char, stream->orders) ||
        stream->operations.count > MAX_OPERATIONS || !LISTS(model, blob_operation, stream->operations))
        return 0;
    for (uint32_t i = 0; i < stream->operations.count; i++)
        if (!operation_valid(model, AT(model, blob_operation, stream->operations.at) + i,
                             stream->features.count))
            return 0;
    return 1;
}

static int features_valid(const sign_model *model) {
    if (!between(model->streams.count, 1, SIGN_MOST_STREAMS) || !LISTS(model, blob_stream, model->streams) ||
        !(model->frame_rate > 0 && model->frame_rate <= 1e4) || model->differences > 1)
        return 0;
    uint32_t features = 0;
    for (uint32_t i = 0; i < model->streams.count; i++) {
        const blob_stream *stream = AT(model, blob_stream, model->streams.at) + i;
        if (!stream_valid(model, stream)) return 0;
        features += stream->features.count;
    }
    return model->scaling.count == features && LISTS(model, blob_scaling, model->scaling);
}

static int network_valid(const sign_model *model) {
    uint32_t width = model->scaling.count * (1 + model->differences), kept = 0;
    if (!between(model->layers.count, 1, 1024) || !LISTS(model, blob_layer, model->layers)) return 0;
    for (uint32_t i = 0; i < model->layers.count; i++) {
        const blob_layer *layer = AT(model, blob_layer, model->layers.at) + i;
        if (layer->inputs != width || width > MAX_WIDTH || !between(layer->taps, 1, MAX_FRAMES) ||
            !between(layer->dilation, 1, MAX_FRAMES) || (layer->taps - 1) * layer->dilation > 32 * MAX_FRAMES)
            return 0;
        int valid = 0;
        switch (layer->kind) {
        case LAYER_CONV:
            valid = layer->dilation == 1 &&
                    matrix_valid(model, &layer->matrix, layer->matrix.rows, layer->taps * width);
            width = layer->matrix.rows;
            break;
        case LAYER_DEPTHWISE:
            valid = layer->taps > 1 && WITHIN(model, float, layer->values, (layer->taps + 1) * width);
            break;
        case LAYER_NORM:
            valid = layer->taps == 1 && (!layer->values || WITHIN(model, float, layer->values, 2 * width));
            break;
        case LAYER_KEEP: valid = layer->taps == 1, kept = width; break;
        case LAYER_ADD: valid = layer->taps == 1 && kept == width; break;
        }
        if (!valid) return 0;
    }
    return width == model->width && width <= MAX_WIDTH && model->lookahead <= MAX_FRAMES &&
           model->tokens <= MAX_WIDTH;
}

static int tokens_valid(const sign_model *model) {
    if (!WITHIN(model, uint32_t, model->token_ends, model->tokens) ||
        !LISTS(model, blob_letter, model->letters))
        return 0;
    const uint32_t *ends = AT(model, uint32_t, model->token_ends);
    for (uint32_t i = 0; i < model->tokens; i++)
        if (!between(ends[i], i ? ends[i - 1] : 0, model->letters.count)) return 0;
    return 1;
}

static int automaton_valid(const sign_model *model) {
    if (!LISTS(model, blob_context, model->contexts) || !LISTS(model, blob_arc, model->arcs)) return 0;
    for (uint32_t i = 0; i < model->contexts.count; i++) {
        const blob_context *context = AT(model, blob_context, model->contexts.at) + i;
        if ((uint64_t)context->first + context->count > model->arcs.count ||
            (context->fallback & ~BACKS_OFF) >= model->contexts.count)
            return 0;
    }
    for (uint32_t i = 0; i < model->arcs.count; i++)
        if (AT(model, blob_arc, model->arcs.at)[i].next >= model->contexts.count) return 0;
    return 1;
}

/* `extra` is 1 for a transformer, whose keys and values are larger. */
static int attention_valid(const sign_model *model, blob_list keys, blob_list values, uint32_t extra) {
    uint32_t width = model->decoder.width, memory = model->width, heads = attention_heads(model);
    return between(heads, 1, MAX_DEPTH) && width % heads == 0 && keys.count == heads &&
           values.count == heads &&
           matrices_valid(model, keys, memory + PROGRESS_WIDTH + extra, width / heads) &&
           matrices_valid(model, values, width / heads, memory + extra * PROGRESS_WIDTH) &&
           WITHIN(model, float, model->decoder.pace, memory + 1 + heads);
}

static int lstm_valid(const sign_model *model) {
    const blob_decoder *decoder = &model->decoder;
    uint32_t width = decoder->width;
    if (!between(decoder->layers.count, 1, MAX_DEPTH) ||
        !matrix_valid(model, &decoder->bridge, 2 * decoder->layers.count * width, model->width) ||
        !matrices_valid(model, decoder->layers, 4 * width, 2 * width))
        return 0;
    return !decoder->keys.count || (attention_valid(model, decoder->keys, decoder->values, 0) &&
                                    matrix_valid(model, &decoder->query, width, width) &&
                                    matrix_valid(model, &decoder->merge, width, 2 * width));
}

static int transformer_valid(const sign_model *model, const blob_transformer *transformer) {
    uint32_t width = model->decoder.width;
    if (transformer->layers.count > MAX_DEPTH || !between(transformer->capacity, 1, 2 * MAX_FRAMES) ||
        !LISTS(model, blob_transformer_layer, transformer->layers))
        return 0;
    for (uint32_t i = 0; i < transformer->layers.count; i++) {
        const blob_transformer_layer *layer = AT(model, blob_transformer_layer, transformer->layers.at) + i;
        if (!matrix_valid(model, &layer->query_key_value, 3 * width, width) ||
            !matrix_valid(model, &layer->token_output, width, width) ||
            !matrix_valid(model, &layer->memory_query, width, width) ||
            !matrix_valid(model, &layer->memory_output, width, width) ||
            !matrix_valid(model, &layer->expand, 4 * width, width) ||
            !matrix_valid(model, &layer->contract, width, 4 * width) ||
            !attention_valid(model, layer->keys, layer->values, 1))
            return 0;
    }
    return 1;
}

static int decoder_valid(const sign_model *model) {
    const blob_decoder *decoder = &model->decoder;
    const blob_transformer *transformer = &extension_of(model)->transformer;
    uint32_t width = decoder->width;
    if (!width) return 1;
    return width <= 4096 &&
           within(model, decoder->embedding, (uint64_t)model->tokens * row_bytes(model, width), 4) &&
           matrix_valid(model, &decoder->output, model->tokens, width) &&
           (transformer->layers.count ? transformer_valid(model, transformer) : lstm_valid(model));
}

static int endpoints_valid(const blob_endpoints *rules) {
    return between(rules->trailing_rest, 1, MAX_FRAMES) && between(rules->trailing_blank, 1, MAX_FRAMES) &&
           between(rules->longest, 1, MAX_FRAMES) && between(rules->margin, 1, MAX_FRAMES);
}

static int search_valid(const sign_model *model) {
    /* The root, one CTC path, and a step's new nodes. */
    uint32_t least_nodes = 1 + max_frames(model) + model->beam;
    return matrix_valid(model, &model->head, model->tokens, model->width) && between(model->beam, 1, 1024) &&
           between(model->nodes, least_nodes, UINT16_MAX) && automaton_valid(model) && decoder_valid(model);
}

static int table_valid(const sign_model *model, const blob_table *table, uint32_t rows, uint32_t columns) {
    return table->rows == rows && table->columns == columns && columns <= 2 * MAX_WIDTH &&
           (table->bits == 8 || table->bits == 16 || table->bits == 32) &&
           within(model, table->at, (uint64_t)rows * table_row_bytes(table), 4);
}

static int discriminant_valid(const sign_model *model, const blob_discriminant *spec) {
    uint32_t values = spec->projection.rows, rank = spec->projection.columns, viewed = spec->view.columns;
    uint32_t signs = model->tokens - 1, exemplars = spec->exemplars.rows;
    return signs && viewed && table_valid(model, &spec->projection, values, rank) &&
           table_valid(model, &spec->view, values, viewed) &&
           table_valid(model, &spec->centres, signs, rank) &&
           table_valid(model, &spec->exemplars, exemplars, viewed) &&
           table_valid(model, &spec->votes, exemplars, signs) &&
           WITHIN(model, float, spec->view_offset, viewed);
}

static int classifier_valid(const sign_model *model) {
    const blob_classifier *spec = &extension_of(model)->classifier;
    uint32_t pooled = model->width * (spec->pooling == POOLING_STATISTICS ? 3 : 1), hidden = spec->dense.rows;
    return spec->pooling <= POOLING_LAST && (!hidden || matrix_valid(model, &spec->dense, hidden, pooled)) &&
           matrix_valid(model, &model->head, model->tokens, hidden ? hidden : pooled) &&
           (!spec->discriminant.projection.rows || discriminant_valid(model, &spec->discriminant));
}

static int prototypes_valid(const sign_model *model) {
    const blob_prototypes *spec = &extension_of(model)->prototypes;
    uint32_t width = model->head.columns;
    return !spec->limits ||
           (within(model, spec->centres, (uint64_t)model->tokens * row_bytes(model, width), 4) &&
            WITHIN(model, float, spec->scales, width) && WITHIN(model, float, spec->limits, model->tokens) &&
            spec->reach <= MAX_FRAMES &&
            (!spec->whitening.rows ||
             (!is_pooled(model) && matrix_valid(model, &spec->whitening, width, width))));
}

static int head_valid(const sign_model *model) {
    if (model->sliding) return model->tokens == model->width && !is_pooled(model);
    return endpoints_valid(&model->endpoints) &&
           (is_pooled(model) ? classifier_valid(model) : search_valid(model)) && prototypes_valid(model);
}

static int sensors_valid(const sign_model *model) {
    blob_list list = extension_of(model)->sensors;
    if (list.count > MAX_SENSORS || !LISTS(model, blob_sensor, list)) return 0;
    for (uint32_t i = 0; i < list.count; i++) {
        const blob_sensor *sensor = AT(model, blob_sensor, list.at) + i;
        for (uint32_t j = 0; j < 4; j++)
            if (sensor->kind > SENSOR_QUATERNION ||
                sensor->channels[j] >= sign_channel_count(model, sensor->stream))
                return 0;
    }
    return 1;
}

sign_status sign_load(const void *blob, size_t bytes, const sign_model **loaded) {
    uint32_t header[4]; /* magic, format, bytes, checksum */
    *loaded = NULL;
    if (bytes < HEADER_BYTES) return SIGN_CUT_SHORT;
    memcpy(header, blob, HEADER_BYTES);
    if (header[0] != BLOB_MAGIC) return SIGN_NOT_A_MODEL;
    if (header[1] > BLOB_FORMAT) return SIGN_NEWER_FORMAT;
    if (header[2] > bytes) return SIGN_CUT_SHORT;
    if ((uintptr_t)blob % 8) return SIGN_MISALIGNED;
    if (!header[1] || header[2] < sizeof(sign_model) + (header[1] > 1 ? sizeof(blob_extension) : 0) ||
        header[3] != sign_crc32((const uint8_t *)blob + HEADER_BYTES, header[2] - HEADER_BYTES))
        return SIGN_DAMAGED;
    const sign_model *model = blob;
    if (!features_valid(model) || !network_valid(model) || !tokens_valid(model) || !head_valid(model) ||
        !sensors_valid(model))
        return SIGN_DAMAGED;
    *loaded = model;
    return SIGN_OK;
}

unsigned sign_stream_count(const sign_model *model) { return model->streams.count; }

unsigned sign_channel_count(const sign_model *model, unsigned stream) {
    if (stream >= model->streams.count) return 0;
    const blob_stream *found = AT(model, blob_stream, model->streams.at) + stream;
    return 3 * found->joints + found->columns;
}

double sign_sample_rate(const sign_model *model, unsigned stream) {
    return stream < model->streams.count ? AT(model, blob_stream, model->streams.at)[stream].rate : 0;
}

const char *sign_status_text(sign_status status) {
    switch (status) {
    case SIGN_OK: return "no error";
    case SIGN_NOT_A_MODEL: return "this is no exported model";
    case SIGN_NEWER_FORMAT: return "the model needs a newer runtime";
    case SIGN_CUT_SHORT: return "the model is cut short";
    case SIGN_DAMAGED: return "the model is damaged";
    case SIGN_MISALIGNED: return "the memory is not aligned to 8 bytes";
    case SIGN_TOO_LITTLE_MEMORY: return "there is too little memory for the state";
    case SIGN_BAD_INPUT: return "a stream's rate, offset or rotation order is out of range";
    case SIGN_STREAM_NEEDED: return "the model cannot do without that stream";
    }
    return "unknown status";
}
