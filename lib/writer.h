/* A bounded writer of wire formats. Past the end it writes nothing and remembers the overrun. */
#pragma once

#include <stdbool.h>

#include "lib/bytes.h"

struct writer {
	uint8_t *start;
	size_t length;
	size_t capacity;
	bool overran;
};

static inline struct writer writer_over(uint8_t *bytes, size_t capacity)
{
	return (struct writer){.start = bytes, .capacity = capacity};
}

static inline size_t writer_room(const struct writer *writer)
{
	return writer->capacity - writer->length;
}

static inline void writer_copy(struct writer *writer, const void *bytes, size_t length)
{
	if (length > writer_room(writer)) {
		writer->overran = true;
	} else if (length > 0) {
		memcpy(writer->start + writer->length, bytes, length);
		writer->length += length;
	}
}

static inline void writer_u8(struct writer *writer, uint8_t value)
{
	writer_copy(writer, &value, sizeof(value));
}

static inline void writer_be16(struct writer *writer, uint16_t value)
{
	value = htobe16(value);
	writer_copy(writer, &value, sizeof(value));
}

static inline void writer_be32(struct writer *writer, uint32_t value)
{
	value = htobe32(value);
	writer_copy(writer, &value, sizeof(value));
}

static inline void writer_be64(struct writer *writer, uint64_t value)
{
	writer_be32(writer, (uint32_t)(value >> 32));
	writer_be32(writer, (uint32_t)value);
}
