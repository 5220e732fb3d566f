/* Writing one Ethernet interface's frames as pcapng (draft-ietf-opsawg-pcapng). */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

struct pcapng_frame {
	uint64_t time_us; /* since 1970 */
	const uint8_t *bytes;
	uint32_t kept;
	uint32_t length;
	bool is_outbound;
};

/* Failures show in ferror. */
void pcapng_begin(FILE *file, const char *interface);
void pcapng_add(FILE *file, const struct pcapng_frame *frame);
/* `missed` is the number of frames that passed, but could not be captured. */
void pcapng_end(FILE *file, uint64_t time_us, uint64_t missed);
