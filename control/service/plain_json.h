/*
 * Reading and writing plain JSON, several times as fast as jansson does: printable ASCII with no
 * escapes, and whole numbers. That is nearly all that scripts send. Anything else, a fault too, is
 * left for jansson.
 */
#pragma once

#include <jansson.h>

#include "lib/writer.h"

/* NULL unless the text is one plain value with no repeated key. */
json_t *plain_json_read(const char *text, size_t length);
/* Compactly. Returns false if the value is not plain, holds a list, or does not fit. */
bool plain_json_write(json_t *value, struct writer *out);
