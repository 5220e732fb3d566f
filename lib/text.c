#include "lib/text.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

enum {
	LONGEST_MESSAGE = 4096,
	LONGEST_WORD = 40,
	LONG_WORD = 8,
	SHORT_WORD = 3,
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

static bool is_same_letter(char a, char b)
{
	return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* Insertions, deletions, changes and swaps, ignoring case. `word` is at most LONGEST_WORD long. */
static size_t edit_distance(const char *typed, const char *word)
{
	size_t length = strlen(word);
	size_t rows[3][LONGEST_WORD + 1] = {0};
	size_t i = 1;

	for (size_t j = 0; j <= length; j++)
		rows[0][j] = j;
	for (; typed[i - 1] != '\0'; i++) {
		size_t *row = rows[i % 3];
		const size_t *above = rows[(i - 1) % 3];

		row[0] = i;
		for (size_t j = 1; j <= length; j++) {
			size_t changed = above[j - 1] + !is_same_letter(typed[i - 1], word[j - 1]);

			row[j] = MIN(changed, MIN(above[j], row[j - 1]) + 1);
			if (i > 1 && j > 1 && is_same_letter(typed[i - 1], word[j - 2]) &&
			    is_same_letter(typed[i - 2], word[j - 1]))
				row[j] = MIN(row[j], rows[(i - 2) % 3][j - 2] + 1);
		}
	}
	return rows[(i - 1) % 3][length];
}

bool text_misspells(const char *typed, const char *word)
{
	size_t length = strlen(word);
	size_t max_typos = length >= LONG_WORD ? 2 : length >= SHORT_WORD;

	return is_same_letter(typed[0], word[0]) && length <= LONGEST_WORD &&
	       strnlen(typed, length + max_typos + 1) <= length + max_typos &&
	       edit_distance(typed, word) <= max_typos;
}

/* As "delay" is for "delay_ms". */
static bool lacks_unit(const char *typed, const char *word)
{
	return strncasecmp(typed, word, strlen(typed)) == 0 && word[strlen(typed)] == '_';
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

		size_t distance = lacks_unit(typed, *words) ? 1 : edit_distance(typed, *words);

		if (distance < shortest) {
			shortest = distance;
			nearest = *words;
		}
	}
	return nearest;
}
