/* Reading a file that may be gzipped, as if it were not. */
#pragma once

#include <stdio.h>

#include "lib/error.h"

enum {
	/* Deflate reaches 1,030 only on one repeated byte. The first 16 MiB are exempt. */
	GZIP_MAX_EXPANSION = 600,
};

/* The outcome of decompression, to check after reading. */
struct gzip_state {
	bool was_cut;	 /* the data ended early, which reads as the end of the file */
	bool has_failed; /* reads have failed too */
	struct error error;
};

/* `file` itself if it is not gzipped; else a stream that owns it. `state` must outlive that. */
FILE *gzip_unpack(FILE *file, struct gzip_state *state);
/* Copies the first bytes without consuming them. A shorter file is padded with zeros. */
void gzip_peek(FILE *file, unsigned char *bytes, size_t count);
