/* The exported model as a C array, for sign_load. model.bin holds the same bytes. */
#ifndef SIGN_MODEL_H
#define SIGN_MODEL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

extern const uint64_t sign_blob[];
extern const size_t sign_blob_bytes;

#ifdef __cplusplus
}
#endif
#endif
