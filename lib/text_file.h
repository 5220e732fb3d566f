/* Reading a text file the way editors save it. */
#pragma once

#include "lib/error.h"

struct text_file {
	char *text; /* UTF-8 with no byte-order mark; the caller frees it */
	size_t length;
};

/*
 * Takes UTF-8, UTF-16 and UTF-32, with a byte-order mark or without, and a code page that XML
 * declares. The file may be gzipped; the limit is for what it unpacks to.
 */
bool text_file_read(const char *path, size_t max_bytes, struct text_file *file,
		    struct error *error);
