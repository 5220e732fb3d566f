/* Reading a pcap or pcapng file, gzipped or not, a packet at a time. */
#pragma once

#include <stdio.h>
#include <sys/stat.h>

#include <pcap/pcap.h>

#include "lib/gzip.h"

struct capture_reader {
	const char *name; /* for messages */
	uint16_t port;
	pcap_t *pcap;
	FILE *stream; /* as it lies on the disk; `pcap` owns it */
	struct gzip_state gzip;
	struct stat file;
	int link_type;
	bool has_microseconds; /* and no finer timestamps */
	bool was_cut;	       /* the file ended inside a packet */
	uint64_t packets;

	/* The packet that is next; `bytes` is NULL at the end. */
	const uint8_t *bytes;
	uint32_t length;
	bool is_snapped;
	uint64_t time_ns;
};

/* "-" is standard input. It reads the first packet. Call capture_file_close whatever the result. */
bool capture_file_open(struct capture_reader *capture, const char *path, struct error *error);
bool capture_file_advance(struct capture_reader *capture, struct error *error);
void capture_file_close(struct capture_reader *capture);

/* How much of the file has been read, from 0 to 1; negative for a pipe. */
double capture_file_progress(const struct capture_reader *capture);
