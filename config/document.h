/* What all of the JSON files that users write have in common. */
#pragma once

#include "config/field.h"

/* NULL on failure. The error does not name the file. */
json_t *document_load(const char *path, size_t max_bytes, struct error *error);
json_t *document_parse(const char *text, size_t length, struct error *error);
/* Call it before checking keys, so that a file of a later version is refused for that reason. */
bool document_check_version(const struct field *root, int version);
/* Resolves `path` against the folder of `document_path`. The caller frees the result. */
char *document_path_beside(const char *document_path, const char *path);
/* Frees the path, unless it is NULL, and puts the resolved one in its place. */
void document_resolve_path(const char *document_path, char **path);
