#include "test/fuzz/router_fixture.h"

#include "dataplane/port/device.h"
#include "dataplane/rx/classify.h"
#include "dataplane/state.h"
#include "dataplane/tx/transmit.h"
#include "test/fuzz/fuzz.h"

#define FNV_PRIME UINT64_C(0x100000001b3)

enum {
	DEVICE_COUNT = 3,
	JUNK_SIZE = 128,
};

struct still_router still;

static const char config_format[] =
	"{'version': 1, 'router_id': '10.255.0.1', 'dataplane': {'max_flows': 64, 'eal': "
	"['--no-huge']},"
	" 'ports': [{'name': 'up', 'mtu': %d, 'addresses': ['10.0.0.1/24', '2001:db8::1/64']},"
	"  {'name': 'tv', 'addresses': ['10.0.2.1/24', '2001:db8:2::1/64', 'fe80::1/64']},"
	"  {'name': 'core', 'mtu': %d, 'role': 'core', 'addresses': ['10.0.1.1/30', "
	"'2001:db8:1::1/64']},"
	"  {'name': 'vlan', 'parent': 'up', 'vlan': 100, 'addresses': ['10.0.3.1/24']}],"
	" 'neighbors': [{'port': 'core', 'address': '10.0.1.2', 'mac': '02:00:00:00:01:02'},"
	"  {'port': 'core', 'address': '2001:db8:1::2', 'mac': '02:00:00:00:01:02'}],"
	" 'routes': [{'prefix': '192.0.0.0/4', 'via': '10.0.1.2'},"
	"  {'prefix': '2001:db8:f::/48', 'via': '2001:db8:1::2'}],"
	" 'trees': [{'groups': '232.2.0.0/16', 'protocol': 'smrp'}], 'flows': %s}";

static uint16_t receive(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			uint16_t room)
{
	(void)device;
	(void)queue;
	(void)frames;
	(void)room;
	return 0;
}

static void hash_sent(const struct rte_mbuf *frame)
{
	uint32_t left = frame->pkt_len;

	for (const struct rte_mbuf *segment = frame; segment != NULL; segment = segment->next) {
		const uint8_t *bytes = rte_pktmbuf_mtod(segment, const uint8_t *);

		EXPECT(segment->data_off + segment->data_len <= segment->buf_len);
		for (uint16_t i = 0; i < segment->data_len; i++)
			still.sent = (still.sent + 1 + bytes[i]) * FNV_PRIME;
		left -= segment->data_len;
	}
	EXPECT(left == 0);
}

static uint16_t transmit(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			 uint16_t count)
{
	(void)device;
	(void)queue;
	for (uint16_t i = 0; i < count; i++)
		hash_sent(frames[i]);
	rte_pktmbuf_free_bulk(frames, count);
	return count;
}

static struct device *open_device(void *context, const struct device_request *request,
				  struct error *error)
{
	static const struct device_ops ops = {.receive = receive, .transmit = transmit};
	static struct device devices[DEVICE_COUNT];

	(void)context;
	(void)error;
	devices[request->port] = (struct device){.ops = &ops,
						 .driver = "still",
						 .mac = {{2, 0, 0, 0, 0, 1}},
						 .tx_queues = 1,
						 .takes_chains = request->port != 1};
	return &devices[request->port];
}

void still_open(const char *flows)
{
	char *config = must_format(config_format, STILL_MTU, STILL_MTU, flows);
	struct router *router = &still.router;
	struct error error;

	fuzz_configure(config, &router->config);
	free(config);
	EXPECT(router_open(router, &(struct device_source){.open = open_device}, &error));
	EXPECT(rib_apply_config(&router->rib, &error));
	EXPECT(router_load_flows(router, &error));

	struct worker *worker = router->dataplane->workers[0];

	worker->frames.cache = rte_mempool_default_cache(worker->frames.pool, rte_lcore_id());
	worker->headers.cache = rte_mempool_default_cache(worker->headers.pool, rte_lcore_id());
}

static struct rte_mbuf *make_segment(struct rte_mempool *pool, const uint8_t *bytes, size_t length,
				     uint8_t junk)
{
	struct rte_mbuf *segment = must_have(rte_pktmbuf_alloc(pool));
	char *data = must_have(rte_pktmbuf_append(segment, (uint16_t)length));

	memset(segment->buf_addr, junk, segment->data_off);
	memcpy(data, bytes, length);
	memset(data + length, junk, MIN(rte_pktmbuf_tailroom(segment), JUNK_SIZE));
	return segment;
}

void still_forward(uint16_t port, const uint8_t *frame, size_t length, size_t step, uint8_t junk)
{
	struct worker *worker = still.router.dataplane->workers[0];
	size_t at = step != 0 ? MIN(step, length) : length;
	struct rte_mbuf *head = make_segment(worker->frames.pool, frame, at, junk);
	struct packet packet;

	for (; at < length; at += step)
		rte_pktmbuf_chain(head, make_segment(worker->frames.pool, frame + at,
						     MIN(step, length - at), junk));

	unsigned count = classify_burst(worker, port % DEVICE_COUNT, &head, 1, &packet);

	flow_table_lookup(&worker->dataplane->flows, &packet, count);
	worker->replicate(worker, &packet, count);
	transmit_flush(worker);
	transmit_handed_off(worker);
}

void still_delete_flows(enum flow_owner owner)
{
	const struct flow_entry *flow;

	for (uint32_t id = 0; (flow = dataplane_next_flow(still.router.dataplane, &id)) != NULL;
	     id++) {
		struct flow_key key = flow->match.key;

		if (flow->owner == owner && !mrib_clear(&still.router.mrib, owner, &key))
			dataplane_delete_flow(still.router.dataplane, &key);
	}
	dataplane_reclaim(still.router.dataplane);
}
