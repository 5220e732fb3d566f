/* A bounded reader of wire formats. Past the end it yields zeros and remembers the overrun. */
#pragma once

#include <stdbool.h>

#include "lib/bytes.h"

struct reader {
	const uint8_t *next;
	size_t left;
	bool overran;
};

static inline struct reader reader_over(const uint8_t *bytes, size_t length)
{
	return (struct reader){.next = bytes, .left = length};
}

/* Returns whether that many bytes were there. */
static inline bool reader_skip(struct reader *reader, size_t length)
{
	if (length > reader->left) {
		reader->left = 0;
		reader->overran = true;
		return false;
	}
	if (length > 0)
		reader->next += length;
	reader->left -= length;
	return true;
}

/* A reader of the next `length` bytes; an empty one if they are not all there. */
static inline struct reader reader_take(struct reader *reader, size_t length)
{
	const uint8_t *start = reader->next;

	return reader_over(start, reader_skip(reader, length) ? length : 0);
}

static inline void reader_copy(struct reader *reader, void *out, size_t length)
{
	const uint8_t *start = reader->next;

	if (reader_skip(reader, length))
		memcpy(out, start, length);
	else
		memset(out, 0, length);
}

/* The next byte, without taking it. */
static inline uint8_t reader_peek(const struct reader *reader)
{
	return reader->left > 0 ? reader->next[0] : 0;
}

static inline uint8_t reader_u8(struct reader *reader)
{
	uint8_t value;

	reader_copy(reader, &value, sizeof(value));
	return value;
}

static inline uint16_t reader_be16(struct reader *reader)
{
	uint16_t value;

	reader_copy(reader, &value, sizeof(value));
	return be16toh(value);
}

static inline uint32_t reader_be32(struct reader *reader)
{
	uint32_t value;

	reader_copy(reader, &value, sizeof(value));
	return be32toh(value);
}

static inline bool reader_equal(struct reader a, struct reader b)
{
	return a.left == b.left && (a.left == 0 || memcmp(a.next, b.next, a.left) == 0);
}

static inline uint64_t reader_be64(struct reader *reader)
{
	uint64_t high = reader_be32(reader);

	return high << 32 | reader_be32(reader);
}
