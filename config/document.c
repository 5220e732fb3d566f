#include "config/document.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "lib/json_syntax.h"
#include "lib/text_file.h"

json_t *document_parse(const char *text, size_t length, struct error *error)
{
	json_error_t syntax;

	if (!json_syntax_check_limits(text, length, error))
		return NULL;
	errno = 0;

	json_t *document = json_loadb(text, length, JSON_REJECT_DUPLICATES, &syntax);

	if (document == NULL && (errno == ENOMEM || syntax.text[0] == '\0'))
		error_set(error, "it does not fit in memory");
	else if (document == NULL)
		json_syntax_explain(text, length, &syntax, error);
	return document;
}

json_t *document_load(const char *path, size_t max_bytes, struct error *error)
{
	struct text_file file;

	if (!text_file_read(path, max_bytes, &file, error))
		return NULL;

	json_t *document = document_parse(file.text, file.length, error);

	free(file.text);
	return document;
}

bool document_check_version(const struct field *root, int version)
{
	struct field field = field_member(root, "version");

	if (field.value == NULL)
		return field_fail(field, "is missing; write \"version\": %d", version);
	if (!json_is_number(field.value))
		return field_fail(field, "is not a number; write \"version\": %d", version);
	return json_number_value(field.value) == version ||
	       field_fail(field, "is not a known version; this program reads version %d", version);
}

char *document_path_beside(const char *document_path, const char *path)
{
	const char *slash = strrchr(document_path, '/');

	if (path[0] == '/' || slash == NULL)
		return must_format("%s", path);
	return must_format("%.*s/%s", (int)(slash - document_path), document_path, path);
}

void document_resolve_path(const char *document_path, char **path)
{
	char *written = *path;

	if (written != NULL)
		*path = document_path_beside(document_path, written);
	free(written);
}
