/* A router on an LSP's way runs out of labels, and then has some again. */
#include "bench/sim/playback.h"
#include "bench/sim/trace.h"
#include "test/unit/unit.h"

static const char chain[] =
	"{\"version\": 1, \"source\": 0, \"tree\": {\"protocol\": \"rmm\", \"bandwidth_mbps\": 5},"
	" \"rmm\": {\"mode\": \"native\"},"
	" \"topology\": {\"nodes\": [{\"id\": 0}, {\"id\": 1}, {\"id\": 2}], \"links\": ["
	"  {\"source\": 0, \"target\": 1}, {\"source\": 1, \"target\": 2}]},"
	" \"events\": [{\"at_s\": 5, \"join\": 2}]}";

static bool every_label_is_taken(struct node *node, uint32_t label)
{
	(void)node;
	(void)label;
	return true;
}

static uint32_t deliveries_at(struct playback *play, uint64_t time_s)
{
	playback_until(play, time_s * US_PER_SECOND);

	struct trace trace = trace_channel(play->network, &play->channel);
	uint32_t deliveries = trace.visits[2].deliveries;

	trace_free(&trace);
	return deliveries;
}

TEST(a_shortage_is_counted_and_the_lsp_comes_up_after_it)
{
	struct scenario scenario;

	scenario_must_read(json_loads(chain, 0, NULL), &scenario);

	struct playback play = playback_start(&scenario);
	struct node *middle = &play.network->routers[1].node;
	const struct node_ops *usual = middle->ops;
	struct node_ops exhausted = *usual;

	exhausted.has_label = every_label_is_taken;
	middle->ops = &exhausted;
	assert_int_equal(deliveries_at(&play, 10), 0);
	assert_true(middle->label_shortages > 0);
	middle->ops = usual;
	assert_int_equal(deliveries_at(&play, 20), 1);
	playback_end(&play);
	scenario_free(&scenario);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_shortage_is_counted_and_the_lsp_comes_up_after_it)};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
