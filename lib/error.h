/* A failure on its way to a person: where, what, and what to do. */
#pragma once

#include <stdbool.h>

#include "lib/util.h"

struct error {
	char message[1024]; /* valid UTF-8, free of control characters */
};

/* Both return false, so that a caller can write "return error_set(...)". */
bool error_set(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
/* Puts "PLACE: " before the message. */
bool error_locate(struct error *error, const char *place_format, ...) PRINTF_LIKE(2, 3);
