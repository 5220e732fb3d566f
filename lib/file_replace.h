/* Writing a file so that a reader, or a crash, finds either all of the old or all of the new. */
#pragma once

#include <stdio.h>

#include "lib/error.h"

/* Keeps the file's mode and owner, and follows a link to it. `write` returns whether it could. */
bool file_replace(const char *path, bool (*write)(FILE *file, const void *content),
		  const void *content, struct error *error);
