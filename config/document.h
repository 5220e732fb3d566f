/* What all of the JSON files that users write have in common. */
#pragma once

#include "config/field.h"

/* NULL on failure. The error does not name the file. */
json_t *document_load(const char *path, size_t max_bytes, struct error *error);
json_t *document_parse(const char *text, size_t length, struct error *error);
/* Check it before the keys: a later version's file is best refused for its version. */
bool document_check_version(const struct field *root, int version);
/* Where a path leads that is written in the file at `document_path`. The caller frees it. */
char *document_path_beside(const char *document_path, const char *path);
/* A path as it is written, which the caller frees. */
bool document_read_path(struct field field, char **path);
/* Replaces such a path, unless it is NULL, by where it leads. */
void document_resolve_path(const char *document_path, char **path);
