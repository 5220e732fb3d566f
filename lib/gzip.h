/* Reading a file that may be gzipped, as if it were not. */
#pragma once

#include <stdio.h>

#include "lib/error.h"

enum {
	/* Deflate reaches 1,030 only on one byte repeated. The first few MiB are not judged. */
	GZIP_MAX_EXPANSION = 600,
};

/* How the unpacking has gone. */
struct gzip_state {
	bool was_cut;	 /* the data ended early, which reads as the end of the file */
	bool has_failed; /* and so have the reads */
	struct error error;
};

/* `file` itself if it is not gzipped; else a stream that owns it. `state` must outlive that. */
FILE *gzip_unpack(FILE *file, struct gzip_state *state);
/* The first bytes, which stay to be read. Zeros follow those of a shorter file. */
void peek_bytes(FILE *file, unsigned char *bytes, size_t count);
