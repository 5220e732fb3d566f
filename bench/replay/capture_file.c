#include "bench/replay/capture_file.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "bench/replay/link_layer.h"
#include "lib/bytes.h"

#define NS_PER_S UINT64_C(1000000000)
#define PCAP_MICROSECOND_MAGIC UINT32_C(0xa1b2c3d4)

/* libpcap does not tell a file's own precision. */
static bool has_microseconds(const uint8_t *magic)
{
	return load_be32(magic) == PCAP_MICROSECOND_MAGIC ||
	       le32toh(load32(magic)) == PCAP_MICROSECOND_MAGIC;
}

static bool refuse_format(const struct capture_reader *capture, const uint8_t *magic,
			  const char *cause, struct error *error)
{
	static const char *const packers[][2] = {{"\x28\xb5\x2f\xfd", "zstdcat"},
						 {"\xfd\x37\x7a\x58", "xzcat"},
						 {"\x04\x22\x4d\x18", "lz4cat"},
						 {"BZh", "bzcat"},
						 {"PK\3\4", "funzip"}};

	if (capture->gzip.has_failed)
		return error_set(error, "%s: %s", capture->name, capture->gzip.error.message);
	for (size_t i = 0; i < ARRAY_SIZE(packers); i++) {
		if (memcmp(magic, packers[i][0], strlen(packers[i][0])) == 0)
			return error_set(
				error,
				"%s: it is compressed, and not by gzip; pipe it through %s "
				"into --in -",
				capture->name, packers[i][1]);
	}
	return error_set(error, "%s: not a pcap or pcapng capture: %s", capture->name, cause);
}

bool capture_file_open(struct capture_reader *capture, const char *path, struct error *error)
{
	bool is_stdin = strcmp(path, "-") == 0;
	FILE *file = is_stdin ? stdin : fopen(path, "rbe");
	char cause[PCAP_ERRBUF_SIZE];
	uint8_t magic[4];

	capture->name = is_stdin ? "standard input" : path;
	if (file == NULL)
		return error_set(error, "%s: cannot open it: %s", path, strerror(errno));
	fstat(fileno(file), &capture->file);
	capture->stream = file;
	file = gzip_unpack(file, &capture->gzip);
	gzip_peek(file, magic, sizeof(magic));
	capture->has_microseconds = has_microseconds(magic);
	capture->pcap =
		pcap_fopen_offline_with_tstamp_precision(file, PCAP_TSTAMP_PRECISION_NANO, cause);
	if (capture->pcap == NULL) {
		fclose(file);
		return refuse_format(capture, magic, cause, error);
	}
	capture->link_type = pcap_datalink(capture->pcap);
	if (!link_type_is_known(capture->link_type))
		return error_set(
			error,
			"%s: its link type is %s (%d); replay reads Ethernet, Linux cooked, "
			"PPP, loopback and raw IP",
			capture->name, pcap_datalink_val_to_description_or_dlt(capture->link_type),
			capture->link_type);
	return capture_file_advance(capture, error);
}

bool capture_file_advance(struct capture_reader *capture, struct error *error)
{
	struct pcap_pkthdr *header;
	int result = pcap_next_ex(capture->pcap, &header, &capture->bytes);

	if (result == 1) {
		capture->packets++;
		capture->length = header->caplen;
		capture->is_snapped = header->caplen < header->len;
		/* libpcap sign-extends the seconds, which the file holds unsigned. */
		capture->time_ns =
			(uint32_t)header->ts.tv_sec * NS_PER_S + (uint32_t)header->ts.tv_usec;
		return true;
	}
	capture->bytes = NULL;
	capture->was_cut =
		(result == PCAP_ERROR || capture->gzip.was_cut) && feof(pcap_file(capture->pcap));
	return result == PCAP_ERROR_BREAK || capture->was_cut ||
	       error_set(error, "%s: cannot read packet %" PRIu64 ": %s", capture->name,
			 capture->packets + 1,
			 capture->gzip.has_failed ? capture->gzip.error.message
						  : pcap_geterr(capture->pcap));
}

void capture_file_close(struct capture_reader *capture)
{
	if (capture->pcap != NULL)
		pcap_close(capture->pcap);
}

double capture_file_progress(const struct capture_reader *capture)
{
	if (!S_ISREG(capture->file.st_mode) || capture->file.st_size == 0)
		return -1;
	return (double)ftello(capture->stream) / (double)capture->file.st_size;
}
