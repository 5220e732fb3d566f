#include "lib/text_file.h"

#include <errno.h>
#include <fnmatch.h>
#include <iconv.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/gzip.h"

enum {
	ENCODING_NAME_SIZE = 16,
	MAX_UTF8_FOR_A_BYTE = 3,
};

static bool fail_too_large(size_t max_bytes, struct error *error)
{
	return error_set(error, "the file is larger than the limit of %zu MiB", max_bytes >> 20);
}

/* A running router reads files too, so lack of memory must not end the process. */
static bool fail_for_memory(struct error *error)
{
	return error_set(error, "it does not fit in memory");
}

/* Reads to the end, since a pipe does not tell its size. */
static bool read_stream(FILE *stream, size_t max_bytes, struct text_file *file, struct error *error)
{
	struct stat status;

	if (fstat(fileno(stream), &status) == 0 && (size_t)status.st_size > max_bytes)
		return fail_too_large(max_bytes, error);
	for (size_t room = 4096; file->text == NULL || !feof(stream); room *= 2) {
		if (room > max_bytes)
			room = max_bytes + 1;

		char *larger = realloc(file->text, room);

		if (larger == NULL)
			return fail_for_memory(error);
		file->text = larger;
		file->length += fread(file->text + file->length, 1, room - file->length, stream);
		if (ferror(stream))
			return error_set(error, "cannot read it: %s", strerror(errno));
		if (file->length > max_bytes)
			return fail_too_large(max_bytes, error);
	}
	return true;
}

/* Without a byte-order mark, the zero bytes of a first ASCII character reveal the encoding. */
static const char *wide_encoding(const struct text_file *file)
{
	uint8_t start[4] = {1, 1, 1, 1};

	if (file->length < 2)
		return NULL;
	memcpy(start, file->text, MIN(file->length, sizeof(start)));
	if ((start[0] == 0xff && start[1] == 0xfe) || (start[0] != 0 && start[1] == 0))
		return (start[2] | start[3]) == 0 ? "UTF-32LE" : "UTF-16LE";
	if ((start[0] == 0xfe && start[1] == 0xff) || (start[0] == 0 && start[1] != 0))
		return "UTF-16BE";
	return (start[0] | start[1]) == 0 && start[3] != 0 ? "UTF-32BE" : NULL;
}

/* The code page that an XML file declares, or NULL. */
static const char *declared_encoding(const struct text_file *file, char name[ENCODING_NAME_SIZE])
{
	char start[128] = "";

	memcpy(start, file->text, MIN(file->length, sizeof(start) - 1));
	if (sscanf(start, "<?xml version%*[ =]%*s encoding%*[ ='\"]%15[-_0-9A-Za-z]", name) != 1 ||
	    fnmatch("@(iso-8859-*|latin?|windows-*|cp[19]*|gb*|big5|euc-*|shift_jis)", name,
		    FNM_EXTMATCH | FNM_CASEFOLD))
		return NULL;
	return name;
}

static bool convert_to_utf8(struct text_file *file, const char *encoding, struct error *error)
{
	iconv_t converter = iconv_open("UTF-8", encoding);

	if ((intptr_t)converter == -1)
		return error_set(error, "cannot convert from %s; save it as UTF-8", encoding);

	size_t in_left = file->length;
	size_t out_left = file->length * MAX_UTF8_FOR_A_BYTE;
	char *converted = malloc(out_left);

	if (converted == NULL) {
		iconv_close(converter);
		return fail_for_memory(error);
	}

	char *in = file->text;
	char *out = converted;
	bool is_valid = iconv(converter, &in, &in_left, &out, &out_left) != (size_t)-1;
	size_t offset = file->length - in_left;

	iconv_close(converter);
	free(file->text);
	*file = (struct text_file){converted, (size_t)(out - converted)};
	return is_valid ||
	       error_set(error, "byte %zu is not valid %s; save it as UTF-8", offset, encoding);
}

static bool decode(struct text_file *file, struct error *error)
{
	static const uint8_t mark[] = {0xef, 0xbb, 0xbf};
	char declared[ENCODING_NAME_SIZE];
	const char *encoding = wide_encoding(file);

	if (encoding == NULL)
		encoding = declared_encoding(file, declared);
	if (encoding != NULL && !convert_to_utf8(file, encoding, error))
		return false;
	if (file->length >= sizeof(mark) && memcmp(file->text, mark, sizeof(mark)) == 0) {
		file->length -= sizeof(mark);
		memmove(file->text, file->text + sizeof(mark), file->length);
	}
	return true;
}

bool text_file_read(const char *path, size_t max_bytes, struct text_file *file, struct error *error)
{
	FILE *stream = fopen(path, "rbe");

	*file = (struct text_file){0};
	if (stream == NULL)
		return error_set(error, "cannot open it: %s", strerror(errno));

	struct gzip_state gzip;

	stream = gzip_unpack(stream, &gzip);

	bool is_read = read_stream(stream, max_bytes, file, error) &&
		       (!gzip.was_cut || error_set(error, "its gzip data is cut short")) &&
		       decode(file, error);

	if (gzip.has_failed)
		*error = gzip.error;
	fclose(stream);
	if (!is_read) {
		free(file->text);
		*file = (struct text_file){0};
	}
	return is_read;
}
