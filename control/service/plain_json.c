#include "control/service/plain_json.h"

#include <string.h>

#include "lib/reader.h"

enum {
	MAX_DEPTH = 16,
	MAX_DIGITS = 18,
};

static bool is_plain(uint8_t byte)
{
	return byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\';
}

/* The next byte that is not white space, or 0 at the end. */
static uint8_t peek(struct reader *text)
{
	for (; text->left > 0; text->next++, text->left--) {
		uint8_t byte = *text->next;

		if (byte != ' ' && byte != '\n' && byte != '\r' && byte != '\t')
			return byte;
	}
	return 0;
}

static bool take_char(struct reader *text, char character)
{
	return peek(text) == (uint8_t)character && reader_skip(text, 1);
}

static bool take_word(struct reader *text, const char *word)
{
	return text->left >= strlen(word) && memcmp(text->next, word, strlen(word)) == 0 &&
	       reader_skip(text, strlen(word));
}

static bool take_string(struct reader *text, struct reader *string)
{
	size_t length = 0;

	if (!take_char(text, '"'))
		return false;
	while (length < text->left && is_plain(text->next[length]))
		length++;
	*string = reader_take(text, length);
	return take_word(text, "\"");
}

/* A fraction or an exponent is left unread, so the caller fails on it. */
static json_t *read_integer(struct reader *text)
{
	json_int_t value = 0;
	size_t digits = 0;

	for (; digits < MAX_DIGITS && digits < text->left && text->next[digits] >= '0' &&
	       text->next[digits] <= '9';
	     digits++)
		value = 10 * value + (text->next[digits] - '0');
	if (digits == 0 || (digits > 1 && text->next[0] == '0'))
		return NULL;
	reader_skip(text, digits);
	return json_integer(value);
}

static json_t *read_value(struct reader *text, unsigned depth);

static bool read_member(struct reader *text, json_t *object, unsigned depth)
{
	size_t size = json_object_size(object);
	struct reader key;

	return take_string(text, &key) && take_char(text, ':') &&
	       json_object_setn_new_nocheck(object, (const char *)key.next, key.left,
					    read_value(text, depth)) == 0 &&
	       json_object_size(object) > size;
}

static json_t *read_container(struct reader *text, json_t *container, char end, unsigned depth)
{
	bool is_valid = container != NULL && depth < MAX_DEPTH;

	if (is_valid && take_char(text, end))
		return container;
	do
		is_valid = is_valid &&
			   (end == '}' ? read_member(text, container, depth + 1)
				       : json_array_append_new(container,
							       read_value(text, depth + 1)) == 0);
	while (is_valid && take_char(text, ','));
	if (is_valid && take_char(text, end))
		return container;
	json_decref(container);
	return NULL;
}

static json_t *read_value(struct reader *text, unsigned depth)
{
	struct reader string;

	if (peek(text) == '"')
		return take_string(text, &string)
			       ? json_stringn_nocheck((const char *)string.next, string.left)
			       : NULL;
	if (take_char(text, '{'))
		return read_container(text, json_object(), '}', depth);
	if (take_char(text, '['))
		return read_container(text, json_array(), ']', depth);
	if (take_word(text, "true"))
		return json_true();
	if (take_word(text, "false"))
		return json_false();
	return take_word(text, "null") ? json_null() : read_integer(text);
}

json_t *plain_json_read(const char *text, size_t length)
{
	struct reader rest = reader_over((const uint8_t *)text, length);
	json_t *value = read_value(&rest, 0);

	if (peek(&rest) == 0 && rest.left == 0)
		return value;
	json_decref(value);
	return NULL;
}

static bool write_string(struct writer *out, const char *text, size_t length)
{
	for (size_t i = 0; i < length; i++) {
		if (!is_plain((uint8_t)text[i]))
			return false;
	}
	writer_u8(out, '"');
	writer_copy(out, text, length);
	writer_u8(out, '"');
	return true;
}

static void write_integer(struct writer *out, json_int_t count)
{
	if (count >= 10)
		write_integer(out, count / 10);
	writer_u8(out, (uint8_t)('0' + count % 10));
}

static bool write_object(json_t *object, struct writer *out)
{
	const char *separator = "";
	const char *key;
	size_t key_length;
	json_t *member;

	writer_u8(out, '{');
	json_object_keylen_foreach(object, key, key_length, member)
	{
		writer_copy(out, separator, strlen(separator));
		separator = ",";
		if (!write_string(out, key, key_length))
			return false;
		writer_u8(out, ':');
		if (!plain_json_write(member, out))
			return false;
	}
	writer_u8(out, '}');
	return true;
}

bool plain_json_write(json_t *value, struct writer *out)
{
	const char *word = json_is_true(value)	  ? "true"
			   : json_is_false(value) ? "false"
			   : json_is_null(value)  ? "null"
						  : NULL;
	bool is_written = true;

	if (word != NULL)
		writer_copy(out, word, strlen(word));
	else if (json_is_integer(value) && json_integer_value(value) >= 0)
		write_integer(out, json_integer_value(value));
	else if (json_is_string(value))
		is_written = write_string(out, json_string_value(value), json_string_length(value));
	else
		is_written = json_is_object(value) && write_object(value, out);
	return is_written && !out->overran;
}
