/* DMR where a scenario cannot take it: channels that want the same link, and faulty peers. */
#include "bench/sim/check.h"
#include "bench/sim/routes.h"
#include "control/proto/dmr/message.h"
#include "test/unit/unit.h"

enum {
	NEWCOMER = 3,
	/* Links by their place in the topology below. */
	CHEAP_END = 2,
	DEAR_END = 4,
	DIRECT = 5,
};

struct testbed {
	struct scenario scenario;
	struct network *network;
	struct channel channels[2];
};

/* Ends, cost and Mbit/s. The links from 1 to 4 and from 0 to 3 have room for one channel. */
static void start(struct testbed *testbed, double direct_cost)
{
	static const int links[][4] = {{0, 1, 1, 10}, {1, 4, 1, 5},  {4, 3, 1, 10},
				       {0, 2, 2, 10}, {2, 3, 5, 10}, {0, 3, 0, 5}};
	json_t *list = json_array();

	for (size_t i = 0; i < ARRAY_SIZE(links); i++)
		json_array_append_new(list, json_pack("{si si sf si}", "source", links[i][0],
						      "target", links[i][1], "cost",
						      i == DIRECT ? direct_cost : links[i][2],
						      "bandwidth_mbps", links[i][3]));
	scenario_must_read(json_pack("{si s{s[{si}{si}{si}{si}{si}] so} s{ss si} si sb s{sb si}}",
				     "version", 1, "topology", "nodes", "id", 0, "id", 1, "id", 2,
				     "id", 3, "id", 4, "links", list, "tree", "protocol", "dmr",
				     "bandwidth_mbps", 5, "source", 0, "import_topology", true,
				     "dmr", "fall_back", false, "rebuild_threshold", 0),
			   &testbed->scenario);
	testbed->network = network_start(&testbed->scenario);
	for (uint32_t i = 0; i < 2; i++)
		testbed->channels[i] = network_channel(testbed->network, 0, i);
	network_run_until(testbed->network, US_PER_SECOND);
}

static void wait_ms(struct testbed *testbed, uint64_t ms)
{
	network_run_until(testbed->network, testbed->network->timers.now_us + ms * US_PER_MS);
}

static void join(struct testbed *testbed, uint32_t node, size_t channel)
{
	network_join(testbed->network, node, &testbed->channels[channel], NULL);
	wait_ms(testbed, 100);
}

static uint64_t reserved_mbps(const struct testbed *testbed, uint32_t link)
{
	const struct network *network = testbed->network;
	uint32_t arc = 2 * link;

	return network->routers[network->graph->arcs[arc].from]
		       .node.ports[network->arc_ports[arc]]
		       .reserved_kbps /
	       1000;
}

static void assert_cost(struct testbed *testbed, size_t channel, double cost)
{
	struct trace trace = trace_channel(testbed->network, &testbed->channels[channel]);

	assert_int_equal(trace.visits[NEWCOMER].deliveries, 1);
	assert_float_equal(trace_cost(testbed->network, &trace), cost, 1e-6);
	trace_free(&trace);
}

static void leave_nothing_behind(struct testbed *testbed)
{
	for (uint32_t i = 0; i < 2 * testbed->network->graph->node_count; i++)
		network_leave(testbed->network, i / 2, &testbed->channels[i % 2]);
	wait_ms(testbed, 100);
	for (uint32_t node = 0; node < testbed->network->graph->node_count; node++)
		assert_int_equal(protocols_count_state(&testbed->network->routers[node].node), 0);
	for (uint32_t link = 0; link <= DIRECT; link++)
		assert_int_equal(reserved_mbps(testbed, link), 0);
	network_end(testbed->network);
	scenario_free(&testbed->scenario);
}

/* Both get the same two offers. The second Confirm has reserved one link when it is refused. */
TEST(a_refusal_releases_and_the_next_candidate_is_taken)
{
	struct testbed testbed;

	start(&testbed, 99);
	for (size_t channel = 0; channel < 2; channel++) {
		join(&testbed, 1, channel);
		join(&testbed, 2, channel);
	}
	network_join(testbed.network, NEWCOMER, &testbed.channels[0], NULL);
	join(&testbed, NEWCOMER, 1);
	assert_cost(&testbed, 0, 1 + 2 + 2);
	assert_cost(&testbed, 1, 1 + 2 + 5);
	assert_int_equal(
		joins_find(&testbed.network->routers[NEWCOMER].node, &testbed.channels[1])->state,
		JOIN_ACCEPTED);
	assert_int_equal(reserved_mbps(&testbed, CHEAP_END), 5);
	assert_int_equal(reserved_mbps(&testbed, DEAR_END), 5);
	leave_nothing_behind(&testbed);
}

/* The imported topology does not show that the other channel has filled the cheapest way. */
TEST(a_rebuild_that_is_refused_a_link_does_without_it)
{
	struct testbed testbed;

	start(&testbed, 6);
	join(&testbed, 4, 0);
	join(&testbed, 2, 1);
	join(&testbed, NEWCOMER, 1);
	network_leave(testbed.network, 2, &testbed.channels[1]);
	wait_ms(&testbed, 100);
	assert_cost(&testbed, 1, 2 + 5);
	network_rebuild(testbed.network, 0, &testbed.channels[1]);
	wait_ms(&testbed, 500);
	assert_cost(&testbed, 1, 6);
	assert_int_equal(reserved_mbps(&testbed, 0), 5);
	assert_int_equal(reserved_mbps(&testbed, DEAR_END), 0);
	leave_nothing_behind(&testbed);
}

TEST(a_member_whose_path_has_become_too_slow_joins_afresh)
{
	struct testbed testbed;

	start(&testbed, 1);
	scenario_rule(&testbed.scenario)->max_delay_us = 10000;
	join(&testbed, NEWCOMER, 0);
	assert_cost(&testbed, 0, 1);
	network_port(testbed.network, 2 * DIRECT)->config.link.delay_us = 10001;
	dmr_settings(&testbed.scenario.settings)->falls_back = true;
	network_commit(testbed.network);
	wait_ms(&testbed, 8000);
	assert_cost(&testbed, 0, 3);
	leave_nothing_behind(&testbed);
}

static struct link_end draw_end(struct random *random)
{
	return (struct link_end){routes_router_id((uint32_t)random_below(random, 6)), 0};
}

/* Its values are from few, so that it often meets state that is there. */
static struct dmr_message draw_message(const struct testbed *testbed, struct random *random)
{
	struct dmr_message message = {
		.type = DMR_FORK + random_below(random, DMR_TYPE_END - DMR_FORK),
		.channel = testbed->channels[random_below(random, 2)],
		.join_id = {draw_end(random).router, (uint32_t)random_below(random, 2)},
		.generation =
			testbed->network->timers.now_us / US_PER_SECOND + random_below(random, 2),
		.bandwidth_kbps = 5000 * random_below(random, 2),
		.bounds = qos_make(DELAY_UNBOUNDED, DELAY_UNBOUNDED, random_share(random)),
		.time_left_us = (uint32_t)random_below(random, US_PER_SECOND),
		.metrics = {.hops = (uint8_t)random_next(random), .cost = random_next(random)},
		.failure = random_below(random, 3),
		.status = {draw_end(random), draw_end(random).router, random_next(random),
			   random_below(random, 2), qos_make(DELAY_UNBOUNDED, 0, 1)}};

	while (random_below(random, 3) > 0)
		ends_push(random_below(random, 2) ? &message.passed : &message.ahead,
			  draw_end(random));
	return message;
}

TEST(nonsense_from_peers_leaves_nothing_once_they_have_gone)
{
	for (uint64_t seed = 0; seed < 20; seed++) {
		struct random random = {seed};
		struct testbed testbed;

		start(&testbed, 6);
		for (unsigned step = 0; step < 1000; step++) {
			uint32_t node = (uint32_t)random_below(&random, 5);
			struct dmr_message message = draw_message(&testbed, &random);

			PEERS_FOREACH (peer, &testbed.network->routers[node].node) {
				if (random_below(&random, 2) == 0)
					dmr_send(peer, &message);
			}
			if (step % 10 == 0)
				network_join(testbed.network, node, &message.channel, NULL);
			if (step % 25 == 1)
				network_leave(testbed.network, node, &message.channel);
			if (step % 50 == 2)
				network_rebuild(testbed.network, 0, &message.channel);
			wait_ms(&testbed, random_below(&random, 10));
		}
		for (uint32_t link = 0; link <= DIRECT; link++)
			network_set_link(testbed.network, link, true, false);
		network_commit(testbed.network);
		leave_nothing_behind(&testbed);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_refusal_releases_and_the_next_candidate_is_taken),
		cmocka_unit_test(a_rebuild_that_is_refused_a_link_does_without_it),
		cmocka_unit_test(a_member_whose_path_has_become_too_slow_joins_afresh),
		cmocka_unit_test(nonsense_from_peers_leaves_nothing_once_they_have_gone),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
