/*
 * The envelope, sessions, bulletins, every tree protocol, RSVP and the controller: six simulated
 * routers build, repair and end a tree, while the input replaces packets on the links.
 *
 * An input is a scenario's number and a series of steps: how many packets to let by, some flags,
 * and what to put in the next. A run always goes the same way, so the real packets are good seeds,
 * with the right sequence numbers. "--seeds=FOLDER" writes them.
 */
#include <netinet/in.h>

#include "bench/sim/controllers.h"
#include "bench/sim/playback.h"
#include "control/proto/rmm/controller/controller.h"
#include "control/proto/rsvp/tunnel.h"
#include "control/signalling/session.h"
#include "control/tree/show.h"
#include "model/wire.h"
#include "test/fuzz/fuzz.h"

enum {
	KEEPS_NOTHING = 0x01, /* else the real IP header, UDP header and envelope stay */
	KEEPS_SESSION = 0x02, /* its header stays too */
	KEEPS_FAULTS = 0x04,  /* lengths and checksums are not mended */
	ALSO_THE_REAL = 0x08,
	ENVELOPE_SIZE = 16,
	ENVELOPE_LENGTH_AT = 2,
	RSVP_CHECKSUM_AT = 2,
	RSVP_LENGTH_AT = 6,
	STEPS_IN_A_SEED = 3,
	SHOW_AT_US = 2600000,
};

/* Router 5 is refused for bandwidth, and the link that comes up late makes a rebuild worth while.
 */
static const char scenario_format[] =
	"{'version': 1, 'until_s': 4, 'source': 0, %s,"
	" 'signalling': {'hello_interval_s': 0.5, 'dead_interval_s': 1.6},"
	" 'topology': {'nodes': [{'id': 0}, {'id': 1}, {'id': 2}, {'id': 3}, {'id': 4}, {'id': 5}],"
	"  'links': [{'source': 0, 'target': 1}, {'source': 1, 'target': 2},"
	"   {'source': 1, 'target': 3}, {'source': 2, 'target': 3, 'cost': 9},"
	"   {'source': 3, 'target': 4}, {'source': 0, 'target': 4, 'bandwidth_mbps': 1, 'cost': "
	"20},"
	"   {'source': 4, 'target': 5, 'bandwidth_mbps': 1}]},"
	" 'events': [{'at_s': 0, 'link_down': [1, 3]}, {'at_s': 0.8, 'join': 2},"
	"  {'at_s': 1, 'join': 4}, {'at_s': 1.1, 'join': 5}, {'at_s': 1.2, 'join': 3},"
	"  {'at_s': 1.3, 'link_up': [1, 3]}, {'at_s': 2, 'rebuild': true},"
	"  {'at_s': 2.7, 'link_down': [1, 3]}, {'at_s': 3.4, 'leave': 4}, {'at_s': 3.6, 'leave': "
	"2}]}";

#define TREE(more) "'tree': {'bandwidth_mbps': 5, 'max_delay_ms': 50, 'protocol': " more "}"

static const char *const variants[] = {
	TREE("'smrp'"),
	TREE("'smrp', 'group': 'ff3e::1'") ", 'authenticated': true, 'smrp': {'directed': false}",
	TREE("'hbh'") ", 'hbh': {'refresh_s': 0.5}",
	TREE("'hbh', 'group': 'ff3e::1'") ", 'hbh': {'refresh_s': 0.5, 'mode': 'original'}",
	TREE("'rmm'") ", 'rsvp': {'refresh_s': 1}, 'rmm': {'controllers': [1], 'max_hops': 1}",
	TREE("'rmm'") ", 'rsvp': {'remerge': 'persist'}, 'rmm': {'mode': 'native'}",
	TREE("'dmr'") ", 'dmr': {'setup_s': 0.3}",
	TREE("'dmr', 'group': 'ff3e::1', 'max_loss': 0.1") ", 'dmr': {'rebuild_threshold': 1}",
};

static struct scenario scenarios[ARRAY_SIZE(variants)];

/* What stands between the routers and their links. */
static struct {
	struct node_ops ops;
	const struct node_ops *real;
	struct reader input;
	uint32_t packets;
	uint32_t next_victim;
	uint8_t scenario;
	const char *seed_folder;
	FILE *seed;
	unsigned seed_steps;
	uint32_t seed_next; /* the first packet that the open seed has not passed */
} tap;

/* How many of the real packet's bytes stay before the input's. */
static size_t kept_size(const uint8_t *packet, const struct datagram *real, uint8_t flags)
{
	size_t size = (size_t)(real->payload - packet);

	if (flags & KEEPS_NOTHING)
		return 0;
	if (real->protocol != IPPROTO_UDP)
		return size;

	bool has_session = real->length >= UDP_HEADER_SIZE + ENVELOPE_SIZE + SESSION_HEADER_SIZE &&
			   real->ttl == SIGNAL_LINK_TTL &&
			   ip_equal(&real->destination, envelope_punt_rule.groups);

	return size + MIN(real->length, UDP_HEADER_SIZE + ENVELOPE_SIZE) +
	       (has_session && (flags & KEEPS_SESSION) ? SESSION_HEADER_SIZE : 0);
}

static void mend(uint8_t *packet, size_t length)
{
	struct datagram datagram;

	fuzz_mend_ip(packet, length);
	if (!datagram_read(packet, length, &datagram) || datagram.length < RSVP_HEADER_SIZE)
		return;

	uint8_t *payload = packet + (datagram.payload - packet);

	if (datagram.protocol == IPPROTO_RSVP) {
		store16(payload + RSVP_CHECKSUM_AT, 0);
		store_be16(payload + RSVP_LENGTH_AT, (uint16_t)datagram.length);
	} else if (datagram.length >= UDP_HEADER_SIZE + ENVELOPE_SIZE) {
		store_be16(payload + UDP_LENGTH_AT, (uint16_t)datagram.length);
		store16(payload + UDP_CHECKSUM_AT, 0);
		store_be16(payload + UDP_HEADER_SIZE + ENVELOPE_LENGTH_AT,
			   (uint16_t)(datagram.length - UDP_HEADER_SIZE));
	}
}

static void close_seed(void)
{
	if (tap.seed != NULL)
		fclose(tap.seed);
	tap.seed = NULL;
}

/* A hello has nothing after its session's header, so most are left out. */
static void record(const uint8_t *packet, size_t length, const struct datagram *real)
{
	uint8_t flags = tap.packets % 16 == 0 ? KEEPS_NOTHING : KEEPS_SESSION;
	size_t kept = kept_size(packet, real, flags);
	uint8_t head[5];

	if (kept == length)
		return;
	if (tap.seed == NULL) {
		char *path = must_format("%s/%u-%u", tap.seed_folder, tap.scenario, tap.packets);

		tap.seed = must_have(fopen(path, "wbe"));
		tap.seed_next = 0;
		fputc(tap.scenario, tap.seed);
		free(path);
	}
	store_be16(head, (uint16_t)(tap.packets - tap.seed_next));
	head[2] = flags;
	store_be16(head + 3, (uint16_t)(length - kept));
	fwrite(head, 1, sizeof(head), tap.seed);
	fwrite(packet + kept, 1, length - kept, tap.seed);
	tap.seed_next = tap.packets + 1;
	if (++tap.seed_steps % STEPS_IN_A_SEED == 0)
		close_seed();
}

static void choose_victim(void)
{
	tap.next_victim = tap.input.left > 0 ? tap.packets + reader_be16(&tap.input) : UINT32_MAX;
}

static void send_tampered(struct node *node, uint16_t port, const struct ip_address *next_hop,
			  const uint8_t *packet, size_t length)
{
	struct datagram real;

	EXPECT(length <= DEFAULT_MTU && datagram_read(packet, length, &real));
	if (tap.seed_folder != NULL)
		record(packet, length, &real);
	if (tap.packets++ != tap.next_victim) {
		tap.real->send(node, port, next_hop, packet, length);
		return;
	}

	uint8_t flags = reader_u8(&tap.input);
	struct reader piece = fuzz_take_piece(&tap.input);
	size_t kept = kept_size(packet, &real, flags);
	size_t added = MIN(piece.left, DEFAULT_MTU - kept);
	uint8_t forged[DEFAULT_MTU];

	memcpy(forged, packet, kept);
	reader_copy(&piece, forged + kept, added);
	if (!(flags & KEEPS_FAULTS))
		mend(forged, kept + added);
	tap.real->send(node, port, next_hop, forged, kept + added);
	if (flags & ALSO_THE_REAL)
		tap.real->send(node, port, next_hop, packet, length);
	choose_victim();
}

/* What a forged message has left behind must still be fit to show. */
static void show_all(const struct network *network)
{
	for (uint32_t i = 0; i < network->graph->node_count; i++) {
		const struct node *node = &network->routers[i].node;

		fuzz_expect_json(trees_show(node, &(struct tree_filter){.limit = 4}));
		if (node->protocols[FLOW_OWNER_RSVP] != NULL)
			fuzz_expect_json(rsvp_show(node, &(struct lsp_filter){.limit = 4}));
	}
	if (network->scenario->controller_count > 0) {
		const struct rmm_controller *controller = network->controllers[0].controller;

		fuzz_expect_json(rmm_show_routers(controller));
		fuzz_expect_json(rmm_show_topology(controller));
		fuzz_expect_json(rmm_show_policies(controller, &(struct rmm_page){.limit = 4}));
	}
}

/* A point-to-point LSP, which no tree protocol asks for. */
static void add_lsp(struct network *network)
{
	struct rsvp_spec spec = rsvp_spec_default();

	if (network->routers[0].node.protocols[FLOW_OWNER_RSVP] == NULL)
		return;
	spec.name[0] = 'p';
	spec.leaves = &(struct lsp_leaf){.address = network->routers[3].node.id};
	spec.leaf_count = 1;
	EXPECT(rsvp_set_lsp(&network->routers[0].node, &spec, FLOW_OWNER_CONFIG));
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	tap.input = reader_over(bytes, size);
	tap.scenario = reader_u8(&tap.input) % ARRAY_SIZE(scenarios);
	tap.packets = 0;
	choose_victim();

	struct playback play = playback_start(&scenarios[tap.scenario]);

	tap.real = play.network->routers[0].node.ops;
	tap.ops = *tap.real;
	tap.ops.send = send_tampered;
	for (uint32_t i = 0; i < play.network->graph->node_count; i++)
		play.network->routers[i].node.ops = &tap.ops;
	add_lsp(play.network);
	playback_until(&play, SHOW_AT_US);
	show_all(play.network);
	/* Otherwise the seeds would not reach the handlers. */
	if (tap.seed_folder != NULL)
		EXPECT(play.attempts[0].is_accepted);
	playback_until(&play, scenarios[tap.scenario].until_us);
	playback_end(&play);
	return 0;
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	static const char option[] = "--seeds=";

	for (size_t i = 0; i < ARRAY_SIZE(scenarios); i++) {
		char *text = must_format(scenario_format, variants[i]);

		scenario_must_read(fuzz_json(text), &scenarios[i]);
		free(text);
	}
	if (*argc != 2 || strncmp((*argv)[1], option, strlen(option)) != 0)
		return 0;
	tap.seed_folder = (*argv)[1] + strlen(option);
	for (size_t i = 0; i < ARRAY_SIZE(scenarios); i++) {
		LLVMFuzzerTestOneInput(&(uint8_t){(uint8_t)i}, 1);
		close_seed();
	}
	exit(EXIT_DONE);
}
