#include "bench/replay/capture.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "bench/replay/link_layer.h"
#include "lib/bytes.h"

#define NS_PER_S UINT64_C(1000000000)
#define PCAP_MICROSECOND_MAGIC UINT32_C(0xa1b2c3d4)

/* libpcap does not tell a file's own precision. glibc can put back all four bytes. */
static bool peek_microseconds(FILE *file)
{
	uint8_t magic[4] = {0};

	for (size_t count = fread(magic, 1, sizeof(magic), file); count > 0; count--)
		ungetc(magic[count - 1], file);
	return load_be32(magic) == PCAP_MICROSECOND_MAGIC ||
	       le32toh(load32(magic)) == PCAP_MICROSECOND_MAGIC;
}

bool capture_open(struct capture *capture, const char *path, struct error *error)
{
	bool is_stdin = strcmp(path, "-") == 0;
	FILE *file = is_stdin ? stdin : fopen(path, "rbe");
	char cause[PCAP_ERRBUF_SIZE];

	capture->name = is_stdin ? "standard input" : path;
	if (file == NULL)
		return error_set(error, "%s: cannot open it: %s", path, strerror(errno));
	fstat(fileno(file), &capture->file);
	capture->has_microseconds = peek_microseconds(file);
	capture->pcap =
		pcap_fopen_offline_with_tstamp_precision(file, PCAP_TSTAMP_PRECISION_NANO, cause);
	if (capture->pcap == NULL) {
		fclose(file);
		return error_set(error, "%s: not a pcap or pcapng capture: %s", capture->name,
				 cause);
	}
	capture->link_type = pcap_datalink(capture->pcap);
	if (!link_type_is_known(capture->link_type))
		return error_set(
			error,
			"%s: its link type is %s (%d); replay reads Ethernet, Linux cooked, "
			"PPP, loopback and raw IP",
			capture->name, pcap_datalink_val_to_description_or_dlt(capture->link_type),
			capture->link_type);
	return capture_advance(capture, error);
}

bool capture_advance(struct capture *capture, struct error *error)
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
	capture->was_cut = result == PCAP_ERROR && feof(pcap_file(capture->pcap));
	return result == PCAP_ERROR_BREAK || capture->was_cut ||
	       error_set(error, "%s: cannot read packet %" PRIu64 ": %s", capture->name,
			 capture->packets + 1, pcap_geterr(capture->pcap));
}

void capture_close(struct capture *capture)
{
	if (capture->pcap != NULL)
		pcap_close(capture->pcap);
}

double capture_progress(const struct capture *capture)
{
	if (!S_ISREG(capture->file.st_mode) || capture->file.st_size == 0)
		return -1;
	return (double)ftello(pcap_file(capture->pcap)) / (double)capture->file.st_size;
}
