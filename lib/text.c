#include "lib/text.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

enum {
	LONGEST_MESSAGE = 4096,
	LONGEST_WORD = 40,
};

/* The bytes in the printable character at `text`; 0 if there is none (RFC 3629 section 4). */
static size_t printable_length(const unsigned char *text)
{
	static const uint32_t least_for_length[] = {[2] = 0xa0, [3] = 0x800, [4] = 0x10000};

	if (text[0] < 0x80)
		return text[0] >= ' ' && text[0] != 0x7f;
	if (text[0] < 0xc0 || text[0] > 0xf4)
		return 0;

	size_t length = 2 + (text[0] >= 0xe0) + (text[0] >= 0xf0);
	uint32_t code = text[0] & (0x7fU >> length);

	for (size_t i = 1; i < length; i++) {
		if ((text[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (text[i] & 0x3f);
	}
	bool is_surrogate = code >= 0xd800 && code <= 0xdfff;

	return code < least_for_length[length] || code > 0x10ffff || is_surrogate ? 0 : length;
}

void text_format_safely(char *out, size_t size, const char *format, va_list arguments)
{
	char raw[LONGEST_MESSAGE];
	size_t used = 0;

	vsnprintf(raw, sizeof(raw), format, arguments);
	for (const unsigned char *next = (const unsigned char *)raw; *next != '\0';) {
		size_t length = printable_length(next);

		if (used + (length > 0 ? length : strlen("\\xNN")) >= size)
			break;
		if (length == 0) {
			used += (size_t)snprintf(out + used, size - used, "\\x%02x", *next++);
			continue;
		}
		memcpy(out + used, next, length);
		used += length;
		next += length;
	}
	out[used] = '\0';
}

void text_append(char *out, size_t size, const char *format, ...)
{
	size_t used = strlen(out);
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(out + used, size - used, format, arguments);
	va_end(arguments);
}

bool text_to_uint(const char *text, uint32_t max, uint32_t *value)
{
	uint64_t number = 0;

	if (*text == '\0')
		return false;
	for (; *text != '\0'; text++) {
		if (!isdigit((unsigned char)*text))
			return false;
		number = number * 10 + (uint64_t)(*text - '0');
		if (number > max)
			return false;
	}
	*value = (uint32_t)number;
	return true;
}

static size_t least(size_t a, size_t b)
{
	return a < b ? a : b;
}

/* Levenshtein's distance, blind to case. `word` has at most LONGEST_WORD characters. */
static size_t edit_distance(const char *typed, const char *word)
{
	size_t length = strlen(word);
	size_t row[LONGEST_WORD + 1];

	for (size_t j = 0; j <= length; j++)
		row[j] = j;
	for (; *typed != '\0'; typed++) {
		size_t diagonal = row[0]++;

		for (size_t j = 1; j <= length; j++) {
			bool differs = tolower((unsigned char)*typed) !=
				       tolower((unsigned char)word[j - 1]);
			size_t replaced = diagonal + differs;

			diagonal = row[j];
			row[j] = least(replaced, least(row[j], row[j - 1]) + 1);
		}
	}
	return row[length];
}

const char *text_nearest(const char *typed, const char *const *words)
{
	const char *nearest = NULL;
	size_t shortest = strlen(typed) > 3 ? 3 : 2;

	if (strlen(typed) > LONGEST_WORD)
		return NULL;
	for (; *words != NULL; words++) {
		if (strlen(*words) > LONGEST_WORD)
			continue;

		size_t distance = edit_distance(typed, *words);

		if (distance < shortest) {
			shortest = distance;
			nearest = *words;
		}
	}
	return nearest;
}
