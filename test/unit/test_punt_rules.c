/*
 * A protocol that the dataplane has never heard of gets its packets by a rule alone. The example is
 * PIM (RFC 7761 section 4.9). Each frame goes through a worker and through the XDP program.
 */
#include <unistd.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "dataplane/base/ip.h"
#include "dataplane/port/linux/xdp_program.h"
#include "dataplane/rx/classify.h"
#include "dataplane/state.h"
#include "lib/writer.h"
#include "test/unit/unit.h"

enum {
	EDGE,
	CORE,
	PORT_COUNT
};

enum {
	HELLO = 0x20,
	REGISTER = 0x21,
	CORE_PROTOCOL = 253,
	SNOOPED_PROTOCOL = 254,
	MESSAGE_SIZE = 12,
};

static const struct punt_rule rules[] = {
	{IP_NONE, IPPROTO_PIM, .hello_types = {HELLO},
	 .groups = {{IP_V4, {224, 0, 0, 13}}, {IP_V6, {0xff, 0x02, [15] = 0x0d}}}},
	{IP_V4, CORE_PROTOCOL, .is_core_only = true, .takes_transit = true},
	{IP_NONE, SNOOPED_PROTOCOL, .types = {1, 2}, .is_snooped = true},
	{0},
};

static const struct example {
	const char *destination;
	uint16_t port;
	uint8_t protocol;
	uint8_t type;
	bool is_redirected; /* by XDP */
	enum punt_class class;
} examples[] = {
	{"224.0.0.13", EDGE, IPPROTO_PIM, HELLO, true, PUNT_HELLO},
	{"ff02::d", CORE, IPPROTO_PIM, HELLO, true, PUNT_HELLO},
	{"10.0.0.1", EDGE, IPPROTO_PIM, REGISTER, true, PUNT_SIGNAL},
	{"2001:db8::1", CORE, IPPROTO_PIM, REGISTER, true, PUNT_SIGNAL},
	{"10.9.9.9", CORE, IPPROTO_PIM, REGISTER, false, PUNT_TRANSIT},
	{"224.0.0.14", CORE, IPPROTO_PIM, HELLO, false, PUNT_HELLO},
	{"ff02::e", CORE, IPPROTO_PIM, HELLO, false, PUNT_HELLO},
	{"232.1.1.1", CORE, IPPROTO_PIM, HELLO, true, PUNT_NONE},
	{"10.9.9.9", CORE, CORE_PROTOCOL, 1, true, PUNT_SIGNAL},
	{"10.9.9.9", EDGE, CORE_PROTOCOL, 1, false, PUNT_TRANSIT},
	{"10.0.0.1", EDGE, CORE_PROTOCOL, 1, false, PUNT_SIGNAL},
	{"2001:db8::1", CORE, CORE_PROTOCOL, 1, false, PUNT_HOST},
	{"232.1.1.1", EDGE, SNOOPED_PROTOCOL, 2, false, PUNT_SNOOPED},
	{"ff3e::1", EDGE, SNOOPED_PROTOCOL, 1, false, PUNT_SNOOPED},
	{"ff3e::1", EDGE, SNOOPED_PROTOCOL, 3, true, PUNT_NONE},
	/* With no rule, these are like any others. */
	{"224.0.0.22", EDGE, IPPROTO_IGMP, 0x22, false, PUNT_LINK},
	{"10.0.0.1", CORE, IPPROTO_RSVP, 0x10, false, PUNT_HOST},
};

static const char *const own_addresses[] = {"10.0.0.1", "2001:db8::1"};
static struct port_config ports[PORT_COUNT] = {
	[EDGE] = {.parent = PORT_NONE, .mtu = DEFAULT_MTU, .control_pps = DEFAULT_CONTROL_PPS},
	[CORE] = {.parent = PORT_NONE,
		  .mtu = DEFAULT_MTU,
		  .control_pps = DEFAULT_CONTROL_PPS,
		  .role = PORT_CORE},
};
static const struct port_list port_list = {ports, PORT_COUNT};

static struct ip_address address_of(const char *text)
{
	struct ip_address address;

	assert_true(ip_parse(text, &address));
	return address;
}

/* `frame` is zeros, which are also the ports' MAC. Returns its length. */
static uint16_t write_frame(uint8_t *frame, const struct example *example)
{
	struct ip_address to = address_of(example->destination);
	struct ip_address from = address_of(to.family == IP_V4 ? "10.0.0.2" : "2001:db8::2");
	struct writer out = writer_over(frame + ETH_ADDRESSES_SIZE, DEFAULT_MTU);
	uint8_t *ip = frame + ETH_HEADER_SIZE;

	if (to.family == IP_V4)
		writer_copy(&out,
			    (uint8_t[]){0x08, 0, 0x45, 0, 0, 20 + MESSAGE_SIZE, [10] = 9,
					example->protocol, 0, 0},
			    14);
	else
		writer_copy(&out,
			    (uint8_t[]){0x86, 0xdd, 0x60, [7] = MESSAGE_SIZE, example->protocol, 9},
			    10);
	writer_copy(&out, from.bytes, ip_size(&from));
	writer_copy(&out, to.bytes, ip_size(&to));
	writer_copy(&out, (uint8_t[MESSAGE_SIZE]){example->type}, MESSAGE_SIZE);
	if (to.family == IP_V4)
		store16(ip + IPV4_CHECKSUM_AT, checksum_finish(checksum_sum(ip, IPV4_HEADER_SIZE)));
	return (uint16_t)(ETH_ADDRESSES_SIZE + out.length);
}

static void note_class(void *class, const struct punted_frame *frame)
{
	*(enum punt_class *)class = frame->class;
}

static struct dataplane *open_dataplane(void)
{
	static struct tuning tuning = {.worker_cpus = {CPU_ANY},
				       .worker_count = 1,
				       .max_flows = 8,
				       .queue_mb = 1,
				       .eal = {"--no-huge"},
				       .eal_count = 1};
	struct error error;

	ports[EDGE].dpdk = "net_null0";
	ports[CORE].dpdk = "net_null1";

	struct dataplane *dataplane = dataplane_create(
		&(struct dataplane_setup){&tuning, &port_list, rules, .has_host = true}, &error);

	assert_non_null(dataplane);
	for (uint16_t port = 0; port < port_list.count; port++)
		dataplane_set_link(dataplane, port,
				   &(struct link_state){.is_up = true, .mtu = DEFAULT_MTU});
	for (size_t i = 0; i < ARRAY_SIZE(own_addresses); i++) {
		struct ip_address address = address_of(own_addresses[i]);
		struct ip_prefix prefix = prefix_of_host(&address);

		assert_true(dataplane_set_route(dataplane, &prefix,
						&(struct route_target){.kind = ROUTE_LOCAL}));
	}
	return dataplane;
}

TEST(a_worker_punts_by_the_rules)
{
	struct dataplane *dataplane = open_dataplane();
	struct worker *worker = dataplane->workers[0];

	for (size_t i = 0; i < ARRAY_SIZE(examples); i++) {
		struct rte_mbuf *frame = must_have(rte_pktmbuf_alloc(worker->frames.pool));
		uint8_t *bytes = memset(rte_pktmbuf_mtod(frame, void *), 0, DEFAULT_MTU);
		enum punt_class class = PUNT_NONE;

		rte_pktmbuf_append(frame, write_frame(bytes, &examples[i]));
		if (classify_burst(worker, examples[i].port, &frame, 1, &(struct packet){0}) > 0)
			rte_pktmbuf_free(frame);
		dataplane_take_punted(dataplane, note_class, &class);
		if (class != examples[i].class)
			fail_msg("examples[%zu] has class %d", i, class);
	}
	dataplane_destroy(dataplane);
}

/* The program has no socket to redirect to, so it counts each frame that it wants as unread. */
static bool is_redirected(const struct xdp_program *program, const struct example *example)
{
	uint8_t frame[DEFAULT_MTU] = {0};
	uint64_t before = xdp_program_counts(program).unread;
	struct bpf_test_run_opts run = {
		.sz = sizeof(run), .data_in = frame, .data_size_in = write_frame(frame, example)};

	assert_int_equal(bpf_prog_test_run_opts(bpf_program__fd(bpf_object__find_program_by_name(
							program->object, "steer")),
						&run),
			 0);
	return xdp_program_counts(program).unread > before;
}

TEST(the_xdp_program_redirects_by_the_rules)
{
	if (geteuid() != 0)
		skip();
	for (uint16_t port = 0; port < port_list.count; port++) {
		struct device_request request = {port, &ports[port], &port_list,
						 .punt_rules = rules};
		struct xdp_program program;

		assert_true(xdp_program_load(&program, &request, DEFAULT_MTU, false));
		for (size_t i = 0; i < ARRAY_SIZE(own_addresses); i++) {
			struct ip_address address = address_of(own_addresses[i]);

			xdp_program_set_local(&program, &address, true);
		}
		for (size_t i = 0; i < ARRAY_SIZE(examples); i++) {
			if (examples[i].port == port &&
			    is_redirected(&program, &examples[i]) != examples[i].is_redirected)
				fail_msg("examples[%zu] goes the wrong way", i);
		}
		xdp_program_close(&program);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_worker_punts_by_the_rules),
		cmocka_unit_test(the_xdp_program_redirects_by_the_rules),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
