#include "lib/text_file.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static bool fail_too_large(size_t max_bytes, struct error *error)
{
	return error_set(error, "the file is larger than the limit of %zu MiB", max_bytes >> 20);
}

/* Reads to the end, since a pipe does not tell its size. */
static bool read_stream(FILE *stream, size_t max_bytes, struct text_file *file, struct error *error)
{
	struct stat status;

	if (fstat(fileno(stream), &status) == 0 && (size_t)status.st_size > max_bytes)
		return fail_too_large(max_bytes, error);
	for (size_t room = 4096; !feof(stream); room *= 2) {
		if (room > max_bytes)
			room = max_bytes + 1;
		file->text = must_have(realloc(file->text, room));
		file->length += fread(file->text + file->length, 1, room - file->length, stream);
		if (ferror(stream))
			return error_set(error, "cannot read it: %s", strerror(errno));
		if (file->length > max_bytes)
			return fail_too_large(max_bytes, error);
	}
	return true;
}

/* With no mark, the zero half of a first ASCII character gives UTF-16 away. */
static const char *utf16_encoding(const struct text_file *file)
{
	const uint8_t *start = (const uint8_t *)file->text;

	if (file->length < 2)
		return NULL;
	if ((start[0] == 0xff && start[1] == 0xfe) || (start[0] != 0 && start[1] == 0))
		return "UTF-16LE";
	if ((start[0] == 0xfe && start[1] == 0xff) || (start[0] == 0 && start[1] != 0))
		return "UTF-16BE";
	return NULL;
}

static bool convert_to_utf8(struct text_file *file, const char *encoding, struct error *error)
{
	iconv_t converter = iconv_open("UTF-8", encoding);

	if ((intptr_t)converter == -1)
		return error_set(error, "cannot convert from %s; save it as UTF-8", encoding);

	size_t in_left = file->length;
	size_t out_left = file->length * 2;
	char *converted = must_calloc(out_left, 1);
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
	const char *encoding = utf16_encoding(file);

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

	bool is_read = read_stream(stream, max_bytes, file, error) && decode(file, error);

	fclose(stream);
	if (!is_read) {
		free(file->text);
		*file = (struct text_file){0};
	}
	return is_read;
}
