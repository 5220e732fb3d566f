/* Route changes on random networks, watched each millisecond. */
#include <stdlib.h>

#include "bench/sim/check.h"
#include "test/unit/unit.h"

enum {
	NODES = 20,
	MEMBERS = 8,
	SEEDS = 40,
	SETTLED_US = 6000000,
};

static struct scenario scenario;
static struct network *network;
static struct channel channel;

static void grow_tree(int seed)
{
	scenario_must_read(json_pack("{si si s{s{si s[ii] sb}} s{ss} si}", "version", 1, "seed",
				     seed, "topology", "waxman", "nodes", NODES, "cost", 1, 10,
				     "asymmetric", true, "tree", "protocol", "hbh", "source", 0),
			   &scenario);
	network = network_start(&scenario);
	channel = network_channel(network, 0, 0);
	for (uint32_t node = 1; node <= MEMBERS; node++)
		network_join(network, node, &channel, NULL);
	network_run_until(network, SETTLED_US);
}

static void fell_tree(void)
{
	network_end(network);
	scenario_free(&scenario);
}

/* One that the tree uses. */
static uint32_t pick_arc(void)
{
	struct trace trace = trace_channel(network, &channel);
	uint32_t arc = trace.copies[random_below(&scenario.random, trace.copy_count)];

	trace_free(&trace);
	return arc;
}

static void add_cost(uint32_t arc, double cost)
{
	network->costs[arc] += cost;
	network_commit(network);
}

/* Every member gets the stream all the time. Returns for how many milliseconds one got it twice. */
static unsigned watch(uint64_t duration_us)
{
	unsigned doubled_ms = 0;

	for (uint64_t end_us = network->timers.now_us + duration_us;
	     network->timers.now_us < end_us;) {
		uint32_t most = 0;

		network_run_until(network, network->timers.now_us + US_PER_MS);

		struct trace trace = trace_channel(network, &channel);

		assert_int_equal(trace.loop_at, GRAPH_NONE);
		for (uint32_t node = 1; node <= MEMBERS; node++) {
			assert_true(trace.visits[node].deliveries >= 1);
			most = MAX(most, trace.visits[node].deliveries);
		}
		doubled_ms += most > 1;
		trace_free(&trace);
	}
	return doubled_ms;
}

static void assert_settled(void)
{
	struct trace trace = trace_channel(network, &channel);
	struct error problem = {""};

	check_settled(network, &trace, &problem);
	assert_string_equal(problem.message, "");
	trace_free(&trace);
}

TEST(a_route_change_loses_nothing)
{
	for (int seed = 0; seed < SEEDS; seed++) {
		grow_tree(seed);
		add_cost(pick_arc(), 100);
		assert_in_range(watch(SETTLED_US), 0, 500);
		network_run_until(network, network->timers.now_us + SETTLED_US);
		assert_settled();
		fell_tree();
	}
}

TEST(a_brief_flap_moves_nothing)
{
	for (int seed = 0; seed < SEEDS; seed++) {
		grow_tree(seed);

		uint32_t arc = pick_arc();
		uint64_t changes = network->flow_changes;

		add_cost(arc, 100);
		assert_int_equal(watch(1500 * US_PER_MS), 0);
		add_cost(arc, -100);
		network_run_until(network, network->timers.now_us + 2 * SETTLED_US);
		assert_int_equal(network->flow_changes, changes);
		assert_settled();
		fell_tree();
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_route_change_loses_nothing),
		cmocka_unit_test(a_brief_flap_moves_nothing),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
