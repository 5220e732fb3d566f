/* Handling text that came from a user. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>

#include "lib/util.h"

/*
 * Like vsnprintf, but control characters and bytes that are not UTF-8 become \xNN, and a result
 * that is too long is cut between characters. `out` may be one of the arguments.
 */
void text_format_safely(char *out, size_t size, const char *format, va_list arguments)
	PRINTF_LIKE(3, 0);

/* Adds to the string in `out` as much as fits. */
void text_append(char *out, size_t size, const char *format, ...) PRINTF_LIKE(3, 4);

/* Accepts decimal digits alone: no sign, space or suffix. */
bool text_to_uint(const char *text, uint32_t max, uint32_t *value);

/* The one of `words` (NULL-terminated) that `typed` most likely misspells, or NULL. */
const char *text_nearest(const char *typed, const char *const *words);
/* Stricter, for when `typed` may be a valid word: the same first letter, and at most two typos. */
bool text_misspells(const char *typed, const char *word);
