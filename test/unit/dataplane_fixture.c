#include "test/unit/dataplane_fixture.h"

#include <rte_ip.h>

#include "dataplane/base/pools.h"
#include "dataplane/port/device.h"
#include "lib/bytes.h"
#include "lib/clock.h"
#include "model/wire.h"
#include "test/unit/unit.h"

enum {
	JUMBO_MTU = 9100,
	NUMBER_AT = IPV4_HEADER_SIZE + UDP_HEADER_SIZE,
	SENT_TTL = 9,
};

struct dataplane_fixture fixture;

static struct device devices[FIXTURE_PORTS];
static struct rte_mempool *pool;
static struct traffic traffic;
static uint32_t next_number;

static uint16_t write_packet(uint8_t *ip, uint32_t number, uint8_t ttl)
{
	uint16_t length = traffic.length != 0 ? traffic.length : number % 2 == 0 ? 50 : 700;
	struct rte_ipv4_hdr header = {
		.version_ihl = RTE_IPV4_VHL_DEF,
		.total_length = htobe16(length),
		.time_to_live = ttl,
		.next_proto_id = IPPROTO_UDP,
		.src_addr = load32(fixture.match.key.source.bytes),
		.dst_addr = load32(fixture.match.key.group.bytes),
	};

	header.hdr_checksum = rte_ipv4_cksum(&header);
	for (uint16_t i = 0; i < length; i++)
		ip[i] = (uint8_t)(number + i / 3);
	memcpy(ip, &header, sizeof(header));
	store16(ip + IPV4_HEADER_SIZE + UDP_CHECKSUM_AT, 0);
	store32(ip + NUMBER_AT, number);
	return length;
}

static struct rte_mbuf *make_frame(uint32_t number)
{
	uint8_t bytes[JUMBO_MTU] = {0x01, 0x00, 0x5e, [ETH_ADDRESSES_SIZE] = 0x08};
	uint16_t length = ETH_HEADER_SIZE + write_packet(bytes + ETH_HEADER_SIZE, number, SENT_TTL);
	uint16_t step = traffic.segment != 0 ? traffic.segment : length;
	struct rte_mbuf *head = NULL;

	for (uint16_t at = 0; at < length; at += step) {
		struct rte_mbuf *segment = must_have(rte_pktmbuf_alloc(pool));
		uint16_t size = RTE_MIN(step, length - at);

		memcpy(rte_pktmbuf_append(segment, size), bytes + at, size);
		if (head == NULL)
			head = segment;
		else
			rte_pktmbuf_chain(head, segment);
	}
	return head;
}

static uint16_t receive(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			uint16_t room)
{
	uint16_t count = 0;

	(void)device;
	(void)queue;
	while (count < room && fixture_is_sending()) {
		uint32_t number = __atomic_fetch_add(&next_number, 1, __ATOMIC_RELAXED);

		if (number < traffic.packets)
			frames[count++] = make_frame(number);
	}
	return count;
}

static void check_copy(const struct device *device, const struct rte_mbuf *frame)
{
	uint8_t gathered[JUMBO_MTU];
	uint8_t expected[JUMBO_MTU];
	const uint8_t *bytes = rte_pktmbuf_read(frame, 0, frame->pkt_len, gathered);
	const uint8_t *ip = bytes + ETH_HEADER_SIZE + MPLS_ENTRY_SIZE;
	uint32_t label = load_be32(bytes + ETH_HEADER_SIZE) >> MPLS_LABEL_SHIFT;
	uint32_t number = load32(ip + NUMBER_AT) % MAX_PACKETS;
	uint16_t length = write_packet(expected, number, SENT_TTL - 1);
	uint32_t first = 0;

	if (ip + length != bytes + frame->pkt_len || memcmp(ip, expected, length) != 0 ||
	    (frame->nb_segs > 1 && !device->takes_chains))
		__atomic_fetch_add(&fixture.damaged_copies, 1, __ATOMIC_RELAXED);
	if (!__atomic_compare_exchange_n(&fixture.fates[number].label, &first, label, false,
					 __ATOMIC_RELAXED, __ATOMIC_RELAXED) &&
	    first != label)
		__atomic_fetch_add(&fixture.mixed_copies, 1, __ATOMIC_RELAXED);
	__atomic_fetch_add(&fixture.fates[number].copies, 1, __ATOMIC_RELAXED);
}

static uint16_t transmit(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			 uint16_t count)
{
	if (device == &devices[SINK_THAT_IS_FULL] || queue >= device->tx_queues)
		return 0;
	for (uint16_t i = 0; i < count; i++)
		check_copy(device, frames[i]);
	rte_pktmbuf_free_bulk(frames, count);
	return count;
}

static void close_device(struct device *device)
{
	(void)device;
}

static struct device *open_device(void *context, const struct device_request *request,
				  struct error *error)
{
	static const struct device_ops ops = {
		.receive = receive, .transmit = transmit, .close = close_device};
	uint16_t port = request->port;

	(void)context;
	pool = pools_on_node(request->pools, SOCKET_ID_ANY, error)->frames;
	devices[port] = (struct device){
		.ops = &ops,
		.rx_queues = port == SOURCE ? request->worker_count : 0,
		.tx_queues = port == SINK_WITH_ONE_QUEUE ? 1 : request->worker_count,
		.takes_chains = port != SINK_WITHOUT_CHAINS,
	};
	return &devices[port];
}

static struct adj_path resolve(void *context, const struct adj_key *key)
{
	(void)context;
	return (struct adj_path){.port = key->port, .mac = {{2}}};
}

void fixture_open(void)
{
	static struct tuning tuning = {
		.worker_cpus = {CPU_ANY, CPU_ANY},
		.worker_count = 2,
		.max_flows = 64,
		.queue_mb = 8,
		.eal = {"--no-huge"},
		.eal_count = 1,
	};
	static struct port_config ports[FIXTURE_PORTS];
	static const struct port_list list = {ports, FIXTURE_PORTS};
	struct error error;

	for (size_t i = 0; i < FIXTURE_PORTS; i++)
		ports[i] = (struct port_config){
			.parent = PORT_NONE, .mtu = JUMBO_MTU, .queue_us = MAX_QUEUE_MS * 1000};
	fixture.match.port = SOURCE;
	ip_parse("10.0.0.5", &fixture.match.key.source);
	ip_parse("232.1.1.1", &fixture.match.key.group);
	fixture.dataplane = dataplane_create(
		&(struct dataplane_setup){.tuning = &tuning,
					  .ports = &list,
					  .resolve = resolve,
					  .devices = &(struct device_source){.open = open_device}},
		&error);
	if (fixture.dataplane == NULL)
		fail_msg("%s", error.message);
}

void fixture_close(void)
{
	dataplane_destroy(fixture.dataplane);
}

void fixture_start(struct traffic wanted)
{
	struct error error;

	traffic = wanted;
	next_number = 0;
	memset(fixture.fates, 0, sizeof(fixture.fates));
	fixture.damaged_copies = 0;
	fixture.mixed_copies = 0;
	assert_true(dataplane_start(fixture.dataplane, &error));
}

bool fixture_is_sending(void)
{
	return __atomic_load_n(&next_number, __ATOMIC_RELAXED) < traffic.packets;
}

void fixture_finish(void)
{
	while (fixture_is_sending())
		clock_sleep_us(1000);
	dataplane_stop(fixture.dataplane);
}
