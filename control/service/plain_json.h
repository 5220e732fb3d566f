/*
 * A fast path for plain JSON: printable ASCII without escapes, and integers from 0 up. That is
 * nearly all that scripts send. Anything else, errors included, is left to jansson. It halves the
 * cost of a flow.add; `ramify bench --only json` measures that.
 */
#pragma once

#include <jansson.h>

#include "lib/writer.h"

/* NULL unless the text is one plain value with no repeated key. */
json_t *plain_json_read(const char *text, size_t length);
/* Writes compact JSON. Returns false if the value is not plain, has an array, or does not fit. */
bool plain_json_write(json_t *value, struct writer *out);
