/* One rebuild of a whole tree, watched at every change of a flow. */
#include <stdlib.h>

#include "bench/sim/check.h"
#include "bench/sim/paper/dmr.h"
#include "bench/sim/parallel.h"
#include "control/proto/dmr/dmr.h"

#define GROUP_SIZES 5, 10, 20, 40
#define TIGHT_SLACK 1.2

enum {
	NODES = 100,
	RUNS = 100,
	QUICK_RUNS = 4,
	POINTS = 4,
	WATCH_US = 3000000,
};

struct outcome {
	double before;
	double heuristic; /* not a number where the heuristic broke a bound */
	double after;
	unsigned gaps;	     /* moments at which a member had no stream */
	unsigned violations; /* moments at which a member was beyond its bounds */
	bool is_sound;
};

static void watch(struct network *network, const struct channel *channel, struct outcome *outcome)
{
	uint64_t end_us = network->timers.now_us + WATCH_US;

	while (timer_next_due_us(&network->timers) < end_us) {
		uint64_t flow_changes = network->flow_changes;

		network_run_until(network, timer_next_due_us(&network->timers));
		if (network->flow_changes == flow_changes)
			continue;

		struct trace trace = trace_channel(network, channel);

		for (uint32_t node = 0; node < NODES; node++) {
			const struct trace_visit *visit = &trace.visits[node];

			if (!network_is_member(network, node, channel))
				continue;
			outcome->gaps += visit->deliveries == 0 || trace.loop_at != GRAPH_NONE;
			outcome->violations += !check_keeps_bounds(trace.rule, &visit->metrics);
		}
		trace_free(&trace);
	}
}

/* Twice as many join as stay, so that the tree has decayed. */
static void grow_and_decay(struct network *network, const struct channel *channel, uint32_t stayers)
{
	for (uint32_t node = 1; node <= 2 * stayers; node++) {
		network_run_until(network, network->timers.now_us + US_PER_SECOND);

		const struct join *last = joins_find(&network->routers[node - 1].node, channel);

		if (last != NULL && last->state != JOIN_ACCEPTED)
			network_leave(network, node - 1, channel);
		network_join(network, node, channel, NULL);
	}
	for (uint32_t node = 2; node <= 2 * stayers; node += 2)
		network_leave(network, node, channel);
	network_run_until(network, network->timers.now_us + US_PER_SECOND);
}

static double cost_now(struct network *network, const struct channel *channel, bool *is_sound)
{
	struct trace trace = trace_channel(network, channel);
	double cost = trace_cost(network, &trace);

	*is_sound = check_settled(network, &trace, &(struct error){0});
	trace_free(&trace);
	return cost;
}

/* Even runs have no bounds, and odd ones tight bounds. */
static void run_one(void *context, size_t index)
{
	struct outcome *outcome = (struct outcome *)context + index;
	struct scenario scenario;

	dmr_draw_scenario(&scenario, index / 2, NODES, index % 2 == 0 ? 0 : TIGHT_SLACK);
	dmr_settings(&scenario.settings)->rebuild_threshold = 0;

	struct network *network = network_start(&scenario);
	struct channel channel = network_channel_at(network, 0);

	grow_and_decay(network, &channel, (uint32_t[]){GROUP_SIZES}[index / 2 % POINTS]);
	outcome->before = cost_now(network, &channel, &outcome->is_sound);
	network_rebuild(network, scenario.channels->source, &channel);
	watch(network, &channel, outcome);
	outcome->after = cost_now(network, &channel, &outcome->is_sound);

	json_t *tree = network_show_tree(network, scenario.channels->source, &channel);
	json_t *heuristic =
		json_object_get(json_object_get(tree, "last_rebuild"), "heuristic_cost");

	outcome->heuristic = json_is_number(heuristic) ? json_number_value(heuristic) : NAN;
	json_decref(tree);
	network_end(network);
	scenario_free(&scenario);
}

void dmr_rebuild_experiment(struct experiment *experiment)
{
	size_t count = (size_t)(experiment->is_quick ? QUICK_RUNS : RUNS) * POINTS * 2;
	struct outcome *outcomes = must_calloc(count, sizeof(*outcomes));
	struct chart chart = {"gain",
			      "What a rebuild of the whole tree saves, on 100 routers",
			      "members",
			      "% of the cost",
			      AXIS_FROM_ZERO,
			      {"of the old tree", "of the old tree (tight bounds)",
			       "of the heuristic", "of the heuristic (tight bounds)"},
			      {GROUP_SIZES},
			      POINTS,
			      .samples = {}};
	unsigned faulty = 0;
	unsigned with_gaps = 0;
	unsigned with_violations = 0;

	parallel_run("rebuilds", count, run_one, outcomes);
	for (size_t index = 0; index < count; index++) {
		const struct outcome *outcome = &outcomes[index];
		size_t point = index / 2 % POINTS;

		sample_add(&chart.samples[index % 2][point],
			   100 * (1 - outcome->after / outcome->before));
		sample_add(&chart.samples[2 + index % 2][point],
			   100 * (1 - outcome->after / outcome->heuristic));
		faulty += !outcome->is_sound || outcome->after > outcome->before + 1e-6;
		with_gaps += outcome->gaps > 0;
		with_violations += outcome->violations > 0;
	}
	experiment_add_chart(experiment, &chart);
	experiment_add_verdict(
		experiment, "Ours: the genetic algorithm beats the heuristic that seeds it.",
		chart_mean(&chart, 2) > 0 && chart_mean(&chart, 3) > 0,
		"By %.1f%% with no bounds, and %.1f%% under tight ones. Against the old "
		"tree: %.1f%% and %.1f%%.",
		chart_mean(&chart, 2), chart_mean(&chart, 3), chart_mean(&chart, 0),
		chart_mean(&chart, 1));
	experiment_add_verdict(
		experiment,
		"Ours: a rebuild never leaves a member without the stream, or beyond a bound.",
		faulty + with_gaps + with_violations == 0,
		"Of %zu rebuilds, %u ended faulty or dearer; on the way %u had a gap or a loop, "
		"and %u broke a bound.",
		count, faulty, with_gaps, with_violations);
	free(outcomes);
}
