/* The simulator's checker must see each kind of fault, so each is planted in a sound tree. */
#include "bench/sim/check.h"
#include "bench/sim/playback.h"
#include "bench/sim/router.h"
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

static struct scenario scenario;
static struct playback play;

static int grow_tree(void **state)
{
	(void)state;
	scenario_must_read(json_loads(square, 0, NULL), &scenario);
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
	uint16_t port = 1;

	while (play.network->graph->arcs[network_arc_of(play.network, from, port)].to != to)
		port++;
	return port;
}

/* A static flow, which takes the channel on any port and sends it to one more neighbour. */
static void plant(uint32_t from, uint32_t to)
{
	struct node *node = &play.network->routers[from].node;

	node->ops->set_flow(
		node,
		&(struct flow_spec){
			.match = {flow_key_of(&play.channel), PORT_NONE},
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

#define ON_A_TREE(test) cmocka_unit_test_setup_teardown(test, grow_tree, free_tree)

int main(void)
{
	const struct CMUnitTest tests[] = {
		ON_A_TREE(a_sound_tree_passes),	       ON_A_TREE(a_loop_is_seen),
		ON_A_TREE(a_duplicate_is_seen),	       ON_A_TREE(a_broken_bound_is_seen),
		ON_A_TREE(a_branch_to_nobody_is_seen), ON_A_TREE(a_flow_off_the_tree_is_seen),
		ON_A_TREE(a_stranded_member_is_seen),  ON_A_TREE(a_leaked_reservation_is_seen),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
