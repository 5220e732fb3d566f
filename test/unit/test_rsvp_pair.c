/* RSVP between two simulated routers: where one of them is slow, and after a refusal. */
#include "bench/sim/playback.h"
#include "bench/sim/routes.h"
#include "control/proto/rsvp/tunnel.h"
#include "test/unit/unit.h"

enum {
	READY_S = 10,
	WAVE = 1000,
	MESSAGES_FOR_AN_LSP = 2, /* its Path and its Resv */
};

struct pair {
	struct scenario scenario;
	struct playback play;
	struct node *head;
	unsigned lsp_count;
};

static void start(struct pair *pair, int delay_ms)
{
	scenario_must_read(json_pack("{si si s{ss} s{s[{si}{si}] s[{si si si}]} s[]}", "version", 1,
				     "source", 0, "tree", "protocol", "rmm", "topology", "nodes",
				     "id", 0, "id", 1, "links", "source", 0, "target", 1,
				     "delay_ms", delay_ms, "events"),
			   &pair->scenario);
	pair->play = playback_start(&pair->scenario);
	pair->head = &pair->play.network->routers[0].node;
	pair->lsp_count = 0;
	playback_until(&pair->play, READY_S * US_PER_SECOND);
}

static void end(struct pair *pair)
{
	playback_end(&pair->play);
	scenario_free(&pair->scenario);
}

static uint64_t messages_in(struct pair *pair, uint64_t duration_us)
{
	const struct sim_counters *counters = &pair->play.network->counters;
	uint64_t before = counters->records;

	playback_until(&pair->play, node_now_us(pair->head) + duration_us);
	return counters->records - before;
}

static void add_lsps(struct pair *pair)
{
	struct rsvp_spec spec = rsvp_spec_default();

	spec.leaves = &(struct lsp_leaf){.address = routes_router_id(1)};
	spec.leaf_count = 1;
	for (unsigned i = 0; i < WAVE; i++) {
		snprintf(spec.name, sizeof(spec.name), "%u", pair->lsp_count++);
		assert_true(rsvp_set_lsp(pair->head, &spec, FLOW_OWNER_API));
	}
}

TEST(a_slow_neighbour_soon_gets_nearly_every_message_once)
{
	struct pair pair;

	start(&pair, 400);
	add_lsps(&pair);
	assert_true(messages_in(&pair, 5 * US_PER_SECOND) > 2 * WAVE * MESSAGES_FOR_AN_LSP);
	add_lsps(&pair);
	assert_in_range(messages_in(&pair, 5 * US_PER_SECOND), WAVE * MESSAGES_FOR_AN_LSP,
			WAVE * MESSAGES_FOR_AN_LSP * 11 / 10);
	end(&pair);
}

TEST(a_router_whose_timers_are_late_leaves_work_until_it_has_read_packets)
{
	struct pair pair;

	start(&pair, 1);
	/* Neighbours that have just met send everything again. */
	add_lsps(&pair);
	messages_in(&pair, US_PER_SECOND);
	pair.head->woken_us = node_now_us(pair.head) + US_PER_SECOND;
	add_lsps(&pair);

	uint64_t early = messages_in(&pair, US_PER_SECOND);

	assert_in_range(early, 1, WAVE);
	assert_int_equal(early + messages_in(&pair, US_PER_SECOND), WAVE * MESSAGES_FOR_AN_LSP);
	end(&pair);
}

/* Whether an LSP can be set up afresh over the only link, just after that error on it. */
static bool is_replaced_after(uint32_t error)
{
	struct rsvp_spec spec = rsvp_spec_default();
	struct pair pair;

	start(&pair, 1);
	spec.leaves = &(struct lsp_leaf){.address = routes_router_id(1)};
	spec.leaf_count = 1;

	struct rsvp_tunnel *tunnel = rsvp_tunnel_open(pair.head, &spec, FLOW_OWNER_API, NULL);

	messages_in(&pair, US_PER_SECOND);

	uint32_t old_id = tunnel->active->lsp->key.lsp_id;
	struct sub_lsp *leaf = instance_leaf(tunnel->active, routes_router_id(1));

	leaf->error = (struct rsvp_error_spec){routes_router_id(1), 0, error};
	rsvp_cspf_avoid(tunnel->active, leaf);
	rsvp_tunnel_reroute(tunnel);
	messages_in(&pair, US_PER_SECOND);

	bool is_replaced = tunnel->active->lsp->key.lsp_id != old_id;

	end(&pair);
	return is_replaced;
}

TEST(where_one_lsp_merged_with_itself_its_successor_may_go)
{
	assert_false(is_replaced_after(ERROR_NO_LABEL_LEFT));
	assert_true(is_replaced_after(ERROR_REMERGE));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_slow_neighbour_soon_gets_nearly_every_message_once),
		cmocka_unit_test(
			a_router_whose_timers_are_late_leaves_work_until_it_has_read_packets),
		cmocka_unit_test(where_one_lsp_merged_with_itself_its_successor_may_go),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
