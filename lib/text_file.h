/* Reading a text file the way editors save it. */
#pragma once

#include "lib/error.h"

struct text_file {
	char *text; /* UTF-8 with no byte-order mark; the caller frees it */
	size_t length;
};

/* Takes UTF-8 and UTF-16, with a byte-order mark or without. */
bool text_file_read(const char *path, size_t max_bytes, struct text_file *file,
		    struct error *error);
