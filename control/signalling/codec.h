/*
 * The body of a record whose type selects its fields. A protocol gives each field a bit, and each
 * type a mask of those. One function lists all fields in their order on the wire, and both reads
 * and writes: each call below moves its value one way or the other, if the mask has the field.
 */
#pragma once

#include "control/signalling/envelope.h"

enum {
	CODEC_ALWAYS = 0, /* a field that every type has */
};

/* Exactly one of `reader` and `writer` is set. */
struct codec {
	unsigned fields;
	struct reader *reader;
	struct writer *writer;
};

static inline bool codec_has(const struct codec *codec, unsigned field)
{
	return (codec->fields & field) == field;
}

/* Unless `is_valid`, a record that is being read is malformed: its reader overruns. */
void codec_require(const struct codec *codec, bool is_valid);

void codec_u8(const struct codec *codec, unsigned field, uint8_t *value);
void codec_be32(const struct codec *codec, unsigned field, uint32_t *value);
void codec_be64(const struct codec *codec, unsigned field, uint64_t *value);
/* The lowest bit of one byte. The other bits are ignored. */
void codec_flag(const struct codec *codec, unsigned field, bool *value);
/* One byte. A value from `count` up, which a later version may send, becomes `unknown`. */
void codec_enum(const struct codec *codec, unsigned field, unsigned *value, unsigned count,
		unsigned unknown);
/* The length of a list, in one byte. Returns how many items follow: 0 if it is above `max`. */
size_t codec_count(const struct codec *codec, unsigned field, uint8_t *count, uint8_t max);
void codec_channel(const struct codec *codec, unsigned field, struct channel *channel);
