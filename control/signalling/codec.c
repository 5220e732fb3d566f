#include "control/signalling/codec.h"

void codec_require(const struct codec *codec, bool is_valid)
{
	if (codec->reader != NULL && !is_valid)
		codec->reader->overran = true;
}

void codec_u8(const struct codec *codec, unsigned field, uint8_t *value)
{
	if (codec_has(codec, field) && codec->reader != NULL)
		*value = reader_u8(codec->reader);
	else if (codec_has(codec, field))
		writer_u8(codec->writer, *value);
}

void codec_be32(const struct codec *codec, unsigned field, uint32_t *value)
{
	if (codec_has(codec, field) && codec->reader != NULL)
		*value = reader_be32(codec->reader);
	else if (codec_has(codec, field))
		writer_be32(codec->writer, *value);
}

void codec_be64(const struct codec *codec, unsigned field, uint64_t *value)
{
	if (codec_has(codec, field) && codec->reader != NULL)
		*value = reader_be64(codec->reader);
	else if (codec_has(codec, field))
		writer_be64(codec->writer, *value);
}

void codec_flag(const struct codec *codec, unsigned field, bool *value)
{
	uint8_t byte = *value;

	codec_u8(codec, field, &byte);
	*value = byte & 1;
}

void codec_enum(const struct codec *codec, unsigned field, unsigned *value, unsigned count,
		unsigned unknown)
{
	uint8_t byte = (uint8_t)*value;

	codec_u8(codec, field, &byte);
	*value = byte < count ? byte : unknown;
}

size_t codec_count(const struct codec *codec, unsigned field, uint8_t *count, uint8_t max)
{
	codec_u8(codec, field, count);
	codec_require(codec, *count <= max);
	return codec_has(codec, field) && *count <= max ? *count : 0;
}

void codec_channel(const struct codec *codec, unsigned field, struct channel *channel)
{
	if (codec_has(codec, field) && codec->reader != NULL)
		*channel = channel_from_wire(codec->reader);
	else if (codec_has(codec, field))
		channel_to_wire(codec->writer, channel);
}
