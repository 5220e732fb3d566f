#include "bench/replay/recorder.h"

#include <rte_cycles.h>

#include "dataplane/port/device.h"

enum {
	SNAP_LENGTH = 65535,
};

struct recording {
	char *path;
	pcap_dumper_t *dumper;
	int failure; /* errno of the first failed write */
};

struct recorder {
	pcap_t *format;
	bool has_microseconds;
	struct recording *recordings; /* by port */
	uint16_t count;
	uint8_t gathered[SNAP_LENGTH];
};

static bool make_folder(const char *folder, struct error *error)
{
	char *path = must_format("%s/", folder);
	int failure = 0;

	for (char *slash = strchr(path + 1, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
		*slash = '\0';
		failure = mkdir(path, 0777) == 0 || errno == EEXIST ? 0 : errno;
		*slash = '/';
	}
	free(path);
	return failure == 0 ||
	       error_set(error, "%s: cannot make the folder: %s", folder, strerror(failure));
}

static bool is_no_input(const char *path, const struct capture_reader *inputs, size_t input_count,
			struct error *error)
{
	struct stat existing;

	if (stat(path, &existing) != 0)
		return true;
	for (size_t i = 0; i < input_count; i++) {
		if (existing.st_dev == inputs[i].file.st_dev &&
		    existing.st_ino == inputs[i].file.st_ino)
			return error_set(error,
					 "%s is an input, and would be overwritten; choose "
					 "another --out",
					 path);
	}
	return true;
}

static bool open_files(struct recorder *recorder, struct error *error)
{
	recorder->format = must_have(pcap_open_dead_with_tstamp_precision(
		DLT_EN10MB, SNAP_LENGTH,
		recorder->has_microseconds ? PCAP_TSTAMP_PRECISION_MICRO
					   : PCAP_TSTAMP_PRECISION_NANO));
	allow_many_files();
	for (uint16_t i = 0; i < recorder->count; i++) {
		struct recording *recording = &recorder->recordings[i];

		recording->dumper = pcap_dump_open(recorder->format, recording->path);
		if (recording->dumper == NULL)
			return error_set(error, "cannot write %s", pcap_geterr(recorder->format));
	}
	return true;
}

struct recorder *recorder_open(const char *folder, const struct port_list *ports,
			       const struct capture_reader *inputs, size_t input_count,
			       struct error *error)
{
	struct recorder *recorder = must_calloc(1, sizeof(*recorder));
	bool is_safe = true;
	struct error ignored;

	recorder->has_microseconds = true;
	for (size_t i = 0; i < input_count; i++)
		recorder->has_microseconds &= inputs[i].has_microseconds;
	recorder->count = ports->count;
	recorder->recordings = must_calloc(ports->count, sizeof(*recorder->recordings));
	for (uint16_t i = 0; is_safe && i < ports->count; i++) {
		recorder->recordings[i].path =
			must_format("%s/%s.pcap", folder, ports->items[i].name);
		is_safe = is_no_input(recorder->recordings[i].path, inputs, input_count, error);
	}
	if (is_safe && make_folder(folder, error) && open_files(recorder, error))
		return recorder;
	recorder_close(recorder, &ignored);
	return NULL;
}

void recorder_write(struct recorder *recorder, const struct rte_mbuf *frame)
{
	struct recording *recording = &recorder->recordings[frame->port];
	uint64_t time_ns = frame_mark(frame);
	struct pcap_pkthdr header = {
		.ts.tv_sec = (time_t)(time_ns / NS_PER_S),
		.ts.tv_usec =
			(suseconds_t)(time_ns % NS_PER_S / (recorder->has_microseconds ? 1000 : 1)),
		.caplen = frame->pkt_len,
		.len = frame->pkt_len,
	};

	pcap_dump((u_char *)recording->dumper, &header,
		  rte_pktmbuf_read(frame, 0, frame->pkt_len, recorder->gathered));
	if (recording->failure == 0 && ferror(pcap_dump_file(recording->dumper)))
		recording->failure = errno;
}

bool recorder_close(struct recorder *recorder, struct error *error)
{
	bool is_whole = true;

	for (uint16_t i = 0; i < recorder->count; i++) {
		struct recording *recording = &recorder->recordings[i];

		if (recording->dumper != NULL) {
			if (pcap_dump_flush(recording->dumper) != 0)
				recording->failure = errno;
			pcap_dump_close(recording->dumper);
		}
		if (recording->failure != 0)
			is_whole = error_set(error, "%s: cannot write it: %s", recording->path,
					     strerror(recording->failure));
		free(recording->path);
	}
	if (recorder->format != NULL)
		pcap_close(recorder->format);
	free(recorder->recordings);
	free(recorder);
	return is_whole;
}
