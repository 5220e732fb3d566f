#include "lib/gzip.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <zlib.h>

enum {
	GZIP_WINDOW_BITS = 16 + MAX_WBITS,
	UNLIMITED_BYTES = 16 << 20,
};

struct unpacker {
	FILE *file;
	struct gzip_state *state;
	z_stream stream;
	size_t packed;
	size_t unpacked;
	bool is_between_members; /* a file may be several, one after another */
	unsigned char input[1 << 16];
};

/* glibc can put back more than the one byte that C promises. */
void gzip_peek(FILE *file, unsigned char *bytes, size_t count)
{
	memset(bytes, 0, count);
	for (size_t taken = fread(bytes, 1, count, file); taken > 0; taken--)
		ungetc(bytes[taken - 1], file);
}

/* Returns false at the end of the file. */
static bool refill(struct unpacker *unpacker)
{
	z_stream *stream = &unpacker->stream;

	if (stream->avail_in > 0)
		return true;
	stream->next_in = unpacker->input;
	stream->avail_in = (uInt)fread(unpacker->input, 1, sizeof(unpacker->input), unpacker->file);
	return stream->avail_in > 0;
}

static bool unpack_some(struct unpacker *unpacker, struct error *error)
{
	z_stream *stream = &unpacker->stream;
	uInt had = stream->avail_in;
	uInt room = stream->avail_out;

	/* Tapes and some archivers pad a file with zeros. */
	if (unpacker->is_between_members && *stream->next_in == 0) {
		stream->next_in++;
		stream->avail_in--;
		return true;
	}

	int result = inflate(stream, Z_NO_FLUSH);

	unpacker->packed += had - stream->avail_in;
	unpacker->unpacked += room - stream->avail_out;
	unpacker->is_between_members = result == Z_STREAM_END;
	if (result != Z_OK && result != Z_STREAM_END)
		return error_set(error, "its gzip data is damaged near byte %zu: %s",
				 unpacker->packed,
				 stream->msg != NULL ? stream->msg : zError(result));
	if (result == Z_STREAM_END)
		inflateReset(stream);
	return unpacker->unpacked <= MAX(UNLIMITED_BYTES, unpacker->packed * GZIP_MAX_EXPANSION) ||
	       error_set(
		       error,
		       "it unpacks to more than the limit of %d times its size; if that is meant, "
		       "unpack it with zcat",
		       GZIP_MAX_EXPANSION);
}

static ssize_t read_unpacked(void *context, char *bytes, size_t size)
{
	struct unpacker *unpacker = context;
	struct gzip_state *state = unpacker->state;
	z_stream *stream = &unpacker->stream;
	uInt room = (uInt)MIN(size, UNLIMITED_BYTES);

	stream->next_out = (Bytef *)bytes;
	stream->avail_out = room;
	while (!state->has_failed && stream->avail_out == room) {
		if (refill(unpacker)) {
			state->has_failed = !unpack_some(unpacker, &state->error);
		} else if (ferror(unpacker->file)) {
			state->has_failed =
				!error_set(&state->error, "cannot read it: %s", strerror(errno));
		} else {
			/* zlib may still hold output for the input that it has taken. */
			inflate(stream, Z_NO_FLUSH);
			state->was_cut = !unpacker->is_between_members;
			break;
		}
	}
	return state->has_failed ? -1 : (ssize_t)(room - stream->avail_out);
}

static int close_unpacker(void *context)
{
	struct unpacker *unpacker = context;
	int result = fclose(unpacker->file);

	inflateEnd(&unpacker->stream);
	free(unpacker);
	return result;
}

FILE *gzip_unpack(FILE *file, struct gzip_state *state)
{
	unsigned char magic[2];

	*state = (struct gzip_state){0};
	gzip_peek(file, magic, sizeof(magic));
	if (magic[0] != 0x1f || magic[1] != 0x8b)
		return file;

	struct unpacker *unpacker = must_calloc(1, sizeof(*unpacker));

	unpacker->file = file;
	unpacker->state = state;
	must_succeed(inflateInit2(&unpacker->stream, GZIP_WINDOW_BITS) == Z_OK);
	return must_have(fopencookie(
		unpacker, "r",
		(cookie_io_functions_t){.read = read_unpacked, .close = close_unpacker}));
}
