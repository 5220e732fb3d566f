/* The simulator's checker must see each kind of fault, so each is planted in a sound tree. */
#include "bench/sim/check.h"
#include "bench/sim/playback.h"
#include "bench/sim/router.h"
#include "control/proto/smrp/smrp.h"
#include "control/signalling/bandwidth.h"
#include "test/unit/unit.h"

/* 0 - 1 - 2 is the tree. 3 is off it, and linked to all. */
static const char square[] =
	"{\"version\": 1, \"source\": 0, \"tree\": {\"protocol\": \"smrp\", \"bandwidth_mbps\": 5, "
	"\"max_delay_ms\": 5},"
	" \"topology\": {\"nodes\": [{\"id\": 0}, {\"id\": 1}, {\"id\": 2}, {\"id\": 3}], "
	"\"links\": ["
	"  {\"source\": 0, \"target\": 1}, {\"source\": 1, \"target\": 2},"
	"  {\"source\": 0, \"target\": 3, \"delay_ms\": 9}, {\"source\": 3, \"target\": 2},"
	"  {\"source\": 3, \"target\": 1, \"delay_ms\": 9}]},"
	" \"events\": [{\"at_s\": 5, \"join\": 2}]}";

/* 0, 1, 2 and 3 share a LAN, and 0 sends a copy each to 1 and 2. 3 has a link from 0 too. */
static const char lan[] =
	"{\"version\": 1, \"source\": 0, \"tree\": {\"protocol\": \"smrp\", \"bandwidth_mbps\": 5},"
	" \"topology\": {\"nodes\": [{\"id\": 0}, {\"id\": 1}, {\"id\": 2}, {\"id\": 3}],"
	"  \"links\": [{\"source\": 0, \"target\": 3}], \"lans\": [{\"nodes\": [0, 1, 2, 3]}]},"
	" \"events\": [{\"at_s\": 5, \"join\": 1}, {\"at_s\": 5, \"join\": 2}]}";

static struct scenario scenario;
static struct playback play;

static int grow_tree(void **state)
{
	scenario_must_read(json_loads(*state, 0, NULL), &scenario);
	play = playback_start(&scenario);
	playback_until(&play, 20 * US_PER_SECOND);
	return 0;
}

static int free_tree(void **state)
{
	(void)state;
	playback_end(&play);
	scenario_free(&scenario);
	return 0;
}

static uint16_t port_toward(uint32_t from, uint32_t to)
{
	GRAPH_FOREACH_OUT (arc, play.network->graph, from) {
		if (play.network->graph->arcs[arc].to == to)
			return play.network->arc_ports[arc];
	}
	return PORT_NONE;
}

/* A static flow, which takes the channel on any port but at the source, and sends it to one more
 * neighbour. */
static void plant(uint32_t from, uint32_t to)
{
	struct node *node = &play.network->routers[from].node;

	node->ops->set_flow(
		node,
		&(struct flow_spec){
			.match = {flow_key_of(&play.channel), from == 0 ? EDGE_PORT : PORT_NONE},
			.outputs = &(struct flow_output){.kind = OUTPUT_NATIVE,
							 .port = to != from ? port_toward(from, to)
									    : EDGE_PORT},
			.output_count = to != from});
}

static void clear_tree_flow(uint32_t index)
{
	struct node *node = &play.network->routers[index].node;
	struct flow_key key = flow_key_of(&play.channel);

	node->ops->clear_flow(node, FLOW_OWNER_SMRP, &key);
}

static void assert_problem(const char *expected)
{
	struct trace trace = trace_channel(play.network, &play.channel);
	struct error problem = {""};

	assert_int_equal(check_settled(play.network, &trace, &problem), expected[0] == '\0');
	assert_string_equal(problem.message, expected);
	trace_free(&trace);
}

TEST(a_sound_tree_passes)
{
	assert_problem("");
}

TEST(a_loop_is_seen)
{
	plant(2, 3);
	plant(3, 1);
	plant(1, 1);
	assert_problem("loop: a copy comes back to 1");
}

TEST(a_duplicate_is_seen)
{
	plant(0, 3);
	plant(3, 2);
	plant(2, 2);
	assert_problem("duplicate: 2 gets 2 copies");
}

TEST(a_broken_bound_is_seen)
{
	clear_tree_flow(0);
	sim_router_stop(&play.network->routers[1]);
	plant(0, 3);
	plant(3, 2);
	plant(2, 2);
	assert_problem("broken bound: 2 is 10 ms from the source");
}

TEST(a_branch_to_nobody_is_seen)
{
	plant(0, 3);
	assert_problem("orphan: 0 sends a copy that reaches no member");
}

TEST(a_flow_off_the_tree_is_seen)
{
	plant(3, 2);
	assert_problem("orphan: 3 has a flow that no packet reaches");
}

TEST(a_stranded_member_is_seen)
{
	clear_tree_flow(0);
	clear_tree_flow(1);
	assert_problem("stranded: 2 could be served and is not");
}

TEST(a_leaked_reservation_is_seen)
{
	bandwidth_reserve(&play.network->routers[0].node, port_toward(0, 3), 5000);
	assert_problem("reservation: 0 has 5 Mbit/s toward 3 for 0 copies");
}

TEST(copies_to_two_routers_on_a_lan_are_no_duplicates)
{
	assert_problem("");
	assert_int_equal(play.network->routers[0].node.ports[port_toward(0, 1)].reserved_kbps,
			 10000);
}

/* 3 multicasts toward 2, and so 1 gets that copy too. */
TEST(a_multicast_on_a_lan_reaches_every_router)
{
	plant(0, 3);
	plant(3, 2);
	assert_problem("duplicate: 1 gets 2 copies");
}

TEST(a_lan_has_one_reservation_for_each_router)
{
	bandwidth_reserve(&play.network->routers[0].node, port_toward(0, 2), 5000);
	assert_problem("reservation: 0 has 15 Mbit/s toward lan0 for 2 copies");
}

#define ON(text, test)                                                                             \
	cmocka_unit_test_prestate_setup_teardown(test, grow_tree, free_tree, (void *)(text))
#define ON_A_TREE(test) ON(square, test)

int main(void)
{
	const struct CMUnitTest tests[] = {
		ON_A_TREE(a_sound_tree_passes),
		ON_A_TREE(a_loop_is_seen),
		ON_A_TREE(a_duplicate_is_seen),
		ON_A_TREE(a_broken_bound_is_seen),
		ON_A_TREE(a_branch_to_nobody_is_seen),
		ON_A_TREE(a_flow_off_the_tree_is_seen),
		ON_A_TREE(a_stranded_member_is_seen),
		ON_A_TREE(a_leaked_reservation_is_seen),
		ON(lan, copies_to_two_routers_on_a_lan_are_no_duplicates),
		ON(lan, a_multicast_on_a_lan_reaches_every_router),
		ON(lan, a_lan_has_one_reservation_for_each_router),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
