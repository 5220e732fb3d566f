/*
 * IGMP and MLD, on a proxy in virtual time. An input is a series of steps: a port and some flags,
 * how long to wait, and an IP packet.
 */
#include "control/proto/membership/membership.h"

#include "control/proto/membership/message.h"
#include "lib/checksum.h"
#include "model/wire.h"
#include "test/fuzz/fuzz.h"

enum {
	PORT_COUNT = 4,
	KEEPS_FAULTS = 0x80, /* its length and checksum stay as they are */
	FLIPS_LINK = 0x40,
	WAIT_UNIT_US = 5000,
	MAX_STEPS = 32,
};

static struct config config;

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	(void)argc;
	(void)argv;
	fuzz_configure(
		"{'version': 1, 'ports': [{'name': 'plain'}, {'name': 'up', 'upstream': true},"
		" {'name': 'strict', 'membership': {'max_groups': 2, 'fast_leave': true,"
		"  'allowed_groups': ['239.1.0.0/16', '232.0.0.0/8', 'ff3e::/16']}},"
		" {'name': 'fixed', 'membership': {'static': [{'group': '239.1.1.1'}]}}]}",
		&config);
	return 0;
}

static void send_packet(struct node *node, uint16_t port, const struct ip_address *next_hop,
			const uint8_t *packet, size_t length)
{
	struct datagram datagram;
	struct membership_message message;

	EXPECT(length <= node->ports[port].mtu && ip_is_multicast(next_hop));
	EXPECT(datagram_read(packet, length, &datagram));
	EXPECT(membership_decode(&datagram, &message) == DROP_NONE);
}

static bool set_flow(struct node *node, const struct flow_spec *flow)
{
	for (size_t i = 0; i < flow->output_count; i++)
		EXPECT(flow->outputs[i].port < node->port_count);
	return true;
}

static void clear_flow(struct node *node, enum flow_owner owner, const struct flow_key *key)
{
	(void)node;
	(void)key;
	EXPECT(owner < FLOW_OWNER_COUNT);
}

static void count_drop(struct node *node, uint16_t port, enum drop_reason reason)
{
	EXPECT(port < node->port_count && reason < DROP_REASON_COUNT);
}

static void warn(struct node *node, uint16_t port, const char *message)
{
	EXPECT(port < node->port_count && strlen(message) > 0);
}

static void set_local_membership(struct node *node, const struct channel *channel,
				 enum local_membership interest)
{
	(void)node;
	(void)interest;
	EXPECT(ip_is_routable_group(&channel->group));
}

static void mend_checksum(uint8_t *message, const struct datagram *datagram)
{
	if (datagram->length < ICMP_CHECKSUM_AT + sizeof(uint16_t))
		return;
	store16(message + ICMP_CHECKSUM_AT, 0);
	store16(message + ICMP_CHECKSUM_AT,
		datagram->destination.family == IP_V6
			? datagram_checksum(datagram)
			: checksum_finish(checksum_sum(message, datagram->length)));
}

static void take_step(struct node *node, struct proto *membership, struct reader *input)
{
	uint8_t flags = reader_u8(input);
	uint64_t wait = reader_u8(input);
	struct reader piece = fuzz_take_piece(input);
	uint8_t *packet = must_have(duplicate(piece.next, piece.left));
	uint16_t port = flags % PORT_COUNT;
	struct datagram datagram;

	timer_run_until(node->timers, node_now_us(node) + wait * wait * WAIT_UNIT_US);
	if (flags & FLIPS_LINK) {
		node->ports[port].is_up = !node->ports[port].is_up;
		membership->ops->port_changed(membership, port);
	}
	if (!(flags & KEEPS_FAULTS))
		fuzz_mend_ip(packet, piece.left);
	if (datagram_read(packet, piece.left, &datagram)) {
		if (!(flags & KEEPS_FAULTS))
			mend_checksum(packet + (datagram.payload - packet), &datagram);
		membership->ops->receive_packet(membership, port, &datagram);
	}
	free(packet);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	static const struct node_ops ops = {.send = send_packet,
					    .set_flow = set_flow,
					    .clear_flow = clear_flow,
					    .count_drop = count_drop,
					    .warn = warn,
					    .set_local_membership = set_local_membership};
	struct node_port ports[PORT_COUNT];
	struct timer_queue timers = {0};
	struct node node = {.ops = &ops,
			    .timers = &timers,
			    .ports = ports,
			    .port_count = PORT_COUNT,
			    .settings = &config.trees};
	struct reader input = reader_over(bytes, size);

	for (size_t i = 0; i < PORT_COUNT; i++)
		ports[i] =
			(struct node_port){.config = &config.ports.items[i],
					   .is_up = true,
					   .mtu = 256,
					   .ipv4 = {IP_V4, {10, 0, 2, 50}},
					   .ipv6_link_local = {IP_V6, {0xfe, 0x80, [15] = 0x50}}};

	struct proto *membership = must_calloc(1, membership_protocol.ops->size);
	struct error error;
	struct rpc_call call = {.context = &(struct protocol_context){&node, &config},
				.params = field_root(NULL, &error)};

	*membership = (struct proto){.ops = membership_protocol.ops, .node = &node};
	node.protocols[FLOW_OWNER_MEMBERSHIP] = membership;
	membership->ops->start(membership);
	for (unsigned step = 0; step < MAX_STEPS && input.left > 0; step++)
		take_step(&node, membership, &input);
	for (const struct rpc_method *method = membership_methods; method->name != NULL; method++)
		fuzz_expect_json(method->run(&call));
	timer_run_until(&timers, timers.now_us + 3 * US_PER_SECOND);
	membership->ops->stop(membership);
	free(membership);
	EXPECT(timer_next_due_us(&timers) == TIME_NEVER);
	return 0;
}
