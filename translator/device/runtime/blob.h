/* The model blob, formats 1 and 2: little-endian, and used in place. translator/device/blob.py writes it. */
#ifndef SIGN_BLOB_H
#define SIGN_BLOB_H

#include <stdint.h>

#include "sign.h"

#define BLOB_MAGIC 0x4e474953u /* "SIGN" */
#define BLOB_FORMAT 2u         /* the newest; it adds blob_extension, BACKS_OFF and further operations */
#define NO_ROOT 0xffffffffu
#define SPARE_TOKENS 10u   /* a sentence may have one token a frame and this many more */
#define PROGRESS_WIDTH 16u /* the cosines that tell attention how far through its utterance a frame is */

#define PAD8(count) (((count) + 7u) & ~7u)
#define PAD16(count) (((count) + 15u) & ~15u)
#define AT(model, type, offset) ((const type *)(const void *)((const uint8_t *)(model) + (offset)))

typedef uint32_t blob_offset; /* bytes from the blob's start; 0 for none */

typedef struct {
    uint32_t count;
    blob_offset at;
} blob_list;

/* In tiles of 8 rows by 16 columns, padded with zeros: floats as [column][row], int8 as [row][column]. */
typedef struct {
    uint32_t rows, columns;
    blob_offset weights, scales,
        bias; /* int8 has a scale a row, the upper 16 bits of a float; float32 has none */
} blob_matrix;

enum {
    OPERATION_BRIDGE,
    OPERATION_FILTER,
    OPERATION_RMS,
    OPERATION_LOG,
    OPERATION_MEDIAN,
    OPERATION_STATISTICS,
    OPERATION_CORRELATIONS,
    OPERATION_ANGLES,
    OPERATION_TILT,
    OPERATION_UNROLL,
    OPERATION_AFFINE,
    OPERATION_TURN_RATE
};

enum {
    STATISTIC_WL,
    STATISTIC_ZC,
    STATISTIC_SSC,
    STATISTIC_MEAN,
    STATISTIC_DEVIATION,
    STATISTIC_MINIMUM,
    STATISTIC_MAXIMUM,
    STATISTIC_MAD,
    STATISTIC_RMS,
    STATISTIC_MAV,
    STATISTIC_COUNT
};

typedef struct {
    double seconds, low, high; /* a window's length; a band's edges in hertz */
    blob_list columns;         /* uint16: the inputs, then the outputs */
    blob_list values;          /* floats, such as fills, notch frequencies or floors */
    uint32_t kind, unused;
} blob_operation;

typedef struct {
    double rate, offset;
    uint32_t optional;
    uint32_t joints, root, columns; /* a sample is X, Y and Z of each joint, then the plain columns */
    blob_list orders;               /* three letters a joint */
    blob_list features;             /* uint16: 6 * joint + part, or 6 * joints + column */
    blob_list operations;
} blob_stream;

typedef struct {
    float mean, deviation, step;
    uint32_t motion; /* whether the feature counts towards the activity */
} blob_scaling;

enum { LAYER_CONV, LAYER_DEPTHWISE, LAYER_NORM, LAYER_KEEP, LAYER_ADD };

/* CONV: a matrix over `taps` frames, oldest first. DEPTHWISE: `values` is each tap's weights, then the bias.
 * NORM: `values` is the gain, then the bias, or none. KEEP and ADD begin and end a residual branch. */
typedef struct {
    uint32_t kind, inputs, taps, dilation, relu;
    blob_offset values;
    blob_matrix matrix;
} blob_layer;

typedef struct {
    uint32_t width;        /* 0 where there is no sentence decoder */
    blob_offset embedding; /* a packed row a token */
    blob_matrix bridge, output;
    blob_list layers;       /* matrices from (input, hidden) to the gates i, f, g, o */
    blob_list keys, values; /* a matrix a head, none without attention; keys are transposed */
    blob_matrix query, merge;
    blob_offset
        pace; /* floats: weights and bias of a frame's share of a token; each head's distance penalty */
} blob_decoder;

typedef struct {
    blob_matrix query_key_value, token_output, memory_query, memory_output, expand, contract;
    blob_list keys,
        values; /* as the LSTM's, with one more row of keys, and with the progress in the values */
} blob_transformer_layer;

/* Of blob_decoder, a transformer uses `width`, `embedding`, `output` and `pace`. */
typedef struct {
    blob_list layers;
    uint32_t heads, capacity; /* tokens in a hypothesis's cache */
} blob_transformer;

/* A row is floats, or a float scale and integers of 16 or 8 bits, padded to 4 bytes. */
typedef struct {
    uint32_t rows, columns, bits;
    blob_offset at;
} blob_table;

typedef struct {
    blob_table projection,
        view;           /* a row for each value of the summary; no rows where there is no discriminant */
    blob_table centres; /* a row a sign */
    blob_table exemplars, votes; /* a row an exemplar */
    blob_offset view_offset;     /* floats, added to the view, since the exemplars are centred */
    float temperature;
} blob_discriminant;

enum { POOLING_NONE, POOLING_STATISTICS, POOLING_MEAN, POOLING_LAST };

/* A classifier of whole signs. After `events`, it needs only `head` and `endpoints` of sign_model. */
typedef struct {
    uint32_t pooling;
    float reject;      /* the probability below which no label is given */
    blob_matrix dense; /* between the pooling and the head, if it has rows */
    blob_discriminant discriminant;
} blob_classifier;

typedef struct {
    blob_offset centres;   /* a packed row a token, as wide as the head's input */
    blob_offset scales;    /* floats, one such row */
    blob_offset limits;    /* a float a token; 0 if the model flags no sign as unknown */
    uint32_t reach;        /* frames on each side of a token's peak, over which its embedding is averaged */
    blob_matrix whitening; /* of an embedding, if it has rows; the centres have been through it */
} blob_prototypes;

enum { SENSOR_FLEX, SENSOR_YAW, SENSOR_QUATERNION };

/* A sensor that the model takes calibrated. */
typedef struct {
    uint16_t kind, stream;
    uint16_t channels[4]; /* of a sample: w, x, y and z, or the same one four times */
    float half_turn;      /* in a heading's unit */
} blob_sensor;

/* The lexicon and the language model as one automaton. A token without an arc takes `fallback`.
 * If that has the bit BACKS_OFF, the token is looked up again there, as in an ARPA file. */
#define BACKS_OFF 0x80000000u
#define MAX_BACKOFFS 16u

typedef struct {
    uint32_t token, next;
    float score;
} blob_arc;

typedef struct {
    uint32_t first, count; /* of its arcs, which are sorted by token */
    uint32_t fallback;
    float fallback_score, ending;
} blob_context;

/* Each byte of a token's text has a mark. Only a character's first byte has a class. */
enum { CLASS_NONE, CLASS_SPACE, CLASS_LETTER, CLASS_DIGIT, CLASS_HYPHEN, CLASS_COMMA, CLASS_STOP };
enum { MARK_CLASS = 7, MARK_CLOSES = 8, MARK_OPENS = 16 };

typedef struct {
    uint8_t byte, mark;
} blob_letter;

typedef struct {
    float stillness;
    uint32_t trailing_rest, trailing_blank, longest, margin; /* frames */
} blob_endpoints;

typedef struct {
    float follow, threshold;
    uint32_t shortest, delay; /* frames */
} blob_events;

struct sign_model {
    uint32_t magic, format, bytes, checksum; /* CRC-32 of all that follows it */
    double frame_rate;
    uint32_t identity; /* of the trained model, whatever its precision */
    uint32_t int8;     /* rows of history and memory are packed as int8 too */
    blob_list streams, scaling, layers;
    uint32_t differences, lookahead;
    float clip;
    uint32_t width, tokens; /* of the last layer's output, and of the vocabulary */
    blob_offset token_ends; /* uint32 a token, into `letters` */
    blob_list letters;

    uint32_t sliding; /* a classifier, whose last layer gives the logits. It needs nothing after `events`. */
    blob_events events;

    blob_matrix head;
    blob_endpoints endpoints;
    uint32_t beam, nodes;
    float ctc_weight, length_penalty, ceiling, confidence[3];
    blob_list contexts, arcs;
    blob_decoder decoder;
};

/* In format 2, this follows sign_model. A part that the model does not have is all zeros. */
typedef struct {
    blob_transformer transformer;
    blob_classifier classifier;
    blob_list sensors;
    blob_prototypes prototypes;
} blob_extension;

extern const blob_extension sign_no_extension;

static inline const blob_extension *extension_of(const sign_model *model) {
    return model->format > 1 ? AT(model, blob_extension, sizeof *model) : &sign_no_extension;
}

static inline int is_pooled(const sign_model *model) {
    return extension_of(model)->classifier.pooling != POOLING_NONE;
}

static inline uint32_t table_row_bytes(const blob_table *table) {
    return table->bits == 32 ? 4 * table->columns : 4 + (table->columns * table->bits + 31) / 32 * 4;
}

static inline uint32_t attention_heads(const sign_model *model) {
    const blob_transformer *transformer = &extension_of(model)->transformer;
    return transformer->layers.count ? transformer->heads : model->decoder.keys.count;
}

uint32_t sign_crc32(const uint8_t *bytes, size_t count);
/* An event's time. Frames are counted in integers, so that time does not drift. */
double sign_seconds(const sign_model *model, int64_t half_frames);

/* The most frames that an open utterance holds. */
static inline uint32_t max_frames(const sign_model *model) {
    const blob_endpoints *rules = &model->endpoints;
    uint32_t idle = rules->trailing_blank > rules->margin ? rules->trailing_blank : rules->margin;
    return rules->longest > idle ? rules->longest : idle + 1;
}

/* A packed row is its floats, or a float scale and int8 values. */
static inline uint32_t row_bytes(const sign_model *model, uint32_t width) {
    return model->int8 ? 4 + PAD16(width) : 4 * width;
}

#endif
