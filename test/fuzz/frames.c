/*
 * The dataplane's classification and rewriting, the undoing of offloads, and replay's discovery.
 * An input is a port, a segment size, where to mend an IP header, a virtio header and a frame.
 */
#include <pcap/dlt.h>

#include "bench/replay/discovery.h"
#include "control/node/datagram.h"
#include "dataplane/port/linux/offload.h"
#include "model/wire.h"
#include "test/fuzz/fuzz.h"
#include "test/fuzz/router_fixture.h"

enum {
	SHORTEST_SEGMENT = 8,
	MAX_OFFLOADED = 8,
};

#define OUTPUTS(host)                                                                              \
	"'outputs': [{'port': 'tv'}, {'port': 'vlan'}, {'via': '10.0.1.2', 'labels': [100, 101]}," \
	" {'hbh': '198.51.100.7'}, {'hbh': '2001:db8:f::7'}, {'unicast': '" host                   \
	"', 'udp_port': 9}]"

static const char flows[] = "[{'match': {'source': '10.0.0.5', 'group': '232.1.1.1'}, " OUTPUTS(
	"203.0.113.9") "},"
		       " {'match': {'group': '239.1.1.1', 'port': 'up'}, 'outputs': [{'port': "
		       "'core'}]},"
		       " {'match': {'group': 'ff3e::1'}, " OUTPUTS(
			       "2001:db8:f::9") "},"
						" {'match': {'label': 200}, 'outputs': [{'via': "
						"'10.0.1.2', 'labels': [300]}, {'lookup': true}]},"
						" {'match': {'label': 201}, 'outputs': [{'via': "
						"'10.0.1.2', 'labels': []}, {'port': 'tv'}]}]";

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	(void)argc;
	(void)argv;
	still_open(flows);
	return 0;
}

static void take_punted(void *context, const struct punted_frame *frame)
{
	(void)context;
	EXPECT(frame->length >= ETH_HEADER_SIZE);
	datagram_read(frame->bytes + ETH_HEADER_SIZE, frame->length - ETH_HEADER_SIZE,
		      &(struct datagram){0});
}

/*
 * AddressSanitizer sees no overrun inside an mbuf. So each frame goes through twice, with other
 * bytes around it and perhaps in segments, and what is sent must be the same.
 */
static void forward(uint16_t port, const uint8_t *frame, size_t length, size_t step)
{
	struct dataplane_report report;

	still.sent = 0;
	still_forward(port, frame, length, 0, 0x00);

	uint64_t first = still.sent;

	still.sent = 0;
	still_forward(port, frame, length, step, 0xff);
	EXPECT(still.sent == first);
	dataplane_take_punted(still.router.dataplane, take_punted, NULL);
	dataplane_report(still.router.dataplane, &report);
	EXPECT(report.mbufs_in_use == 0);
}

static void undo_offloads(struct offloaded_frame frame)
{
	uint8_t bytes[DATAGRAM_LONGEST];

	for (unsigned i = 0; i < MAX_OFFLOADED; i++) {
		struct writer out = writer_over(bytes, sizeof(bytes));

		if (!offload_next(&frame, &out))
			break;
	}
}

static void discover(const uint8_t *bytes, size_t length)
{
	struct link_frame frame;

	link_parse(DLT_EN10MB, bytes, length, &frame);
	link_untag(&frame);
	discovery_learn(&still.router, &frame);
	still_delete_flows(FLOW_OWNER_CAPTURE);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	struct reader input = reader_over(bytes, size);
	uint8_t port = reader_u8(&input);
	size_t step = reader_u8(&input);
	size_t ip_at = reader_u8(&input);
	struct offloaded_frame offloaded = {0};

	reader_copy(&input, &offloaded.work, sizeof(offloaded.work));

	size_t length = MIN(input.left, STILL_MTU);
	uint8_t *frame = must_have(duplicate(input.next, length));

	if (ip_at >= ETH_HEADER_SIZE && ip_at < length)
		fuzz_mend_ip(frame + ip_at, length - ip_at);
	forward(port, frame, length, step >= SHORTEST_SEGMENT ? step : 0);
	offloaded.bytes = frame;
	offloaded.length = length;
	undo_offloads(offloaded);
	discover(frame, length);
	free(frame);
	return 0;
}
