/* Writing a file so that a reader, or a crash, finds either all of the old or all of the new. */
#pragma once

#include <stdio.h>
#include <sys/stat.h>

#include "lib/error.h"

/*
 * Keeps the file's mode, its access list and, if Linux allows that, its owner and group. Follows a
 * link to it. `write` returns whether it could.
 */
bool file_replace(const char *path, bool (*write)(FILE *file, const void *content),
		  const void *content, struct error *error);
/* Copies the file in the same way. A link named `backup` is replaced, not followed. */
bool file_back_up(const char *path, const char *backup, struct error *error);
void file_warn_of_new_owner(const char *path, const struct stat *before);
