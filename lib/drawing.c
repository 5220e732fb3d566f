#include "lib/drawing.h"

#include <errno.h>
#include <string.h>

#include "lib/program.h"

void drawing_quote(FILE *file, const char *text)
{
	fputc('"', file);
	for (; *text != '\0'; text++) {
		if (*text == '"' || *text == '\\')
			fputc('\\', file);
		if (*text == '&')
			fputs("&amp;", file);
		else
			fputc((unsigned char)*text < ' ' ? ' ' : *text, file);
	}
	fputc('"', file);
}

/* NULL for DOT itself. */
static const char *format_of(const char *path)
{
	static const char *const formats[] = {"svg", "png", "pdf"};
	const char *dot = strrchr(path, '.');

	for (size_t i = 0; dot != NULL && i < ARRAY_SIZE(formats); i++) {
		if (strcasecmp(dot + 1, formats[i]) == 0)
			return formats[i];
	}
	return NULL;
}

bool drawing_save(const char *path, void (*draw)(FILE *file, const void *subject),
		  const void *subject, struct error *error)
{
	const char *format = format_of(path);
	FILE *file = format != NULL ? tmpfile() : fopen(path, "we");

	if (file == NULL)
		return error_set(error, "%s: cannot be written: %s", path, strerror(errno));
	draw(file, subject);

	bool is_saved = (fflush(file) == 0 && !ferror(file)) ||
			error_set(error, "%s: cannot be written: %s", path, strerror(errno));

	if (is_saved && format != NULL) {
		rewind(file);
		is_saved = program_run((const char *[]){"dot", "-T", format, "-o", path, NULL},
				       "graphviz", NULL, fileno(file), -1, error) ||
			   error_locate(error, "%s", path);
	}
	fclose(file);
	return is_saved;
}
