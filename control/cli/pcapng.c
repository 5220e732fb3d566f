#include "control/cli/pcapng.h"

#include <string.h>

#include "lib/writer.h"

enum {
	BLOCK_SECTION = 0x0a0d0d0a,
	BLOCK_INTERFACE = 1,
	BLOCK_STATISTICS = 5,
	BLOCK_PACKET = 6,
	BYTE_ORDER_MARK = 0x1a2b3c4d,
	LINK_ETHERNET = 1,
	OPTION_INTERFACE_NAME = 2,
	OPTION_PACKET_FLAGS = 2,
	OPTION_APPLICATION = 4,
	OPTION_DROPPED_BY_SYSTEM = 7,
	FLAG_INBOUND = 1,
	FLAG_OUTBOUND = 2,
	/* The type, the length at both ends, and the end of the options. */
	BLOCK_OVERHEAD = 16,
	LONGEST_BODY = 65536,
};

static uint8_t body_bytes[LONGEST_BODY];

static struct writer begin_body(void)
{
	return writer_over(body_bytes, sizeof(body_bytes));
}

static void add_padded(struct writer *body, const void *bytes, size_t length)
{
	writer_copy(body, bytes, length);
	for (size_t i = length; i % sizeof(uint32_t) != 0; i++)
		writer_u8(body, 0);
}

static void add_option(struct writer *body, uint16_t code, const void *value, size_t length)
{
	writer_be16(body, code);
	writer_be16(body, (uint16_t)length);
	add_padded(body, value, length);
}

/* The section's byte-order mark says that all is big-endian. */
static void write_block(FILE *file, uint32_t type, const struct writer *body)
{
	uint32_t length = htobe32((uint32_t)body->length + BLOCK_OVERHEAD);

	fwrite((uint32_t[]){htobe32(type), length}, sizeof(uint32_t), 2, file);
	fwrite(body->start, 1, body->length, file);
	fwrite((uint32_t[]){0, length}, sizeof(uint32_t), 2, file);
}

void pcapng_begin(FILE *file, const char *interface)
{
	static const char application[] = "ramify " RAMIFY_VERSION;
	struct writer body = begin_body();

	writer_be32(&body, BYTE_ORDER_MARK);
	writer_be16(&body, 1); /* version 1.0 */
	writer_be16(&body, 0);
	writer_be64(&body, UINT64_MAX); /* the section's length is unknown */
	add_option(&body, OPTION_APPLICATION, application, strlen(application));
	write_block(file, BLOCK_SECTION, &body);

	body = begin_body();
	writer_be16(&body, LINK_ETHERNET);
	writer_be16(&body, 0);
	writer_be32(&body, 0); /* no snap length */
	add_option(&body, OPTION_INTERFACE_NAME, interface, strlen(interface));
	write_block(file, BLOCK_INTERFACE, &body);
}

static struct writer begin_on_interface(uint64_t time_us)
{
	struct writer body = begin_body();

	writer_be32(&body, 0);
	writer_be64(&body, time_us);
	return body;
}

void pcapng_add(FILE *file, const struct pcapng_frame *frame)
{
	struct writer body = begin_on_interface(frame->time_us);
	uint32_t flags = htobe32(frame->is_outbound ? FLAG_OUTBOUND : FLAG_INBOUND);

	writer_be32(&body, frame->kept);
	writer_be32(&body, frame->length);
	add_padded(&body, frame->bytes, frame->kept);
	add_option(&body, OPTION_PACKET_FLAGS, &flags, sizeof(flags));
	write_block(file, BLOCK_PACKET, &body);
}

void pcapng_end(FILE *file, uint64_t time_us, uint64_t missed)
{
	struct writer body = begin_on_interface(time_us);

	missed = htobe64(missed);
	add_option(&body, OPTION_DROPPED_BY_SYSTEM, &missed, sizeof(missed));
	write_block(file, BLOCK_STATISTICS, &body);
}
