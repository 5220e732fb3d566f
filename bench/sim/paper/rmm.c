/* The experiment of RMM's paper: LSPs and bandwidth, against Native and AQoSM. */
#include <stdlib.h>

#include "bench/sim/paper/experiment.h"
#include "bench/sim/paper/rmm_baseline.h"
#include "bench/sim/parallel.h"
#include "bench/sim/trace.h"
#include "control/proto/rmm/rmm.h"
#include "control/proto/rsvp/rsvp.h"

#define SCHEME_NAMES "RMM", "Native", "AQoSM 30%", "AQoSM 100%"

enum {
	RUNS = 3,
	POINTS = 5,
	SETTLING_S = 10,
};

enum scheme {
	RMM,
	NATIVE,
	AQOSM,
	LOOSE_AQOSM,
	SCHEME_COUNT,
};

enum paper_metric {
	LABEL_RATIO,
	LOSS_RATIO,
	MEAN,
	LOAD,
	METRIC_COUNT,
};

/* One network, as its groups grow in number. */
struct rmm_trial {
	uint32_t edges;
	struct rmm_usage usage[SCHEME_COUNT][POINTS];
	size_t wrong_deliveries;
};

struct rmm_results {
	const uint32_t *edge_counts;
	const uint32_t *group_counts;
	size_t runs;
	struct rmm_trial *trials; /* by run, and then by edge count */
};

/* Every size is as likely as any other, from one member to all edge routers but the source. */
static struct rmm_group draw_group(struct random *random, uint32_t edges)
{
	struct rmm_group group = {.members = must_calloc(edges, sizeof(uint32_t))};

	for (uint32_t i = 0; i < edges; i++) {
		uint32_t place = (uint32_t)random_below(random, i + 1);

		group.members[i] = group.members[place];
		group.members[place] = i;
	}
	group.source = group.members[edges - 1];
	group.member_count = 1 + (uint32_t)random_below(random, edges - 1);
	return group;
}

/* A channel with any copy that reaches no member counts as lost in full. */
static struct rmm_usage measure(struct network *network, const struct rmm_group *groups,
				uint32_t count, struct rmm_trial *trial)
{
	struct rmm_usage usage = {0};

	for (uint32_t node = 0; node < network->graph->node_count; node++)
		usage.lsps += (double)rsvp_count_tunnels(&network->routers[node].node);
	for (uint32_t number = 0; number < count; number++) {
		struct channel channel = network_channel(network, groups[number].source, number);
		struct trace trace = trace_channel(network, &channel);

		usage.load += (double)trace.copy_count;
		usage.lost_load += trace.dead_end_at != GRAPH_NONE ? (double)trace.copy_count : 0;
		for (uint32_t node = 0; node < trial->edges; node++)
			trial->wrong_deliveries += trace.visits[node].deliveries !=
						   network_is_member(network, node, &channel);
		trace_free(&trace);
	}
	return usage;
}

static void run_routers(struct scenario *scenario, enum scheme scheme,
			const struct rmm_group *groups, const uint32_t *counts,
			struct rmm_trial *trial)
{
	rmm_settings(&scenario->settings)->is_native = scheme == NATIVE;

	struct network *network = network_start(scenario);

	network_run_until(network, SETTLING_S * US_PER_SECOND);
	for (uint32_t point = 0, number = 0; point < POINTS; point++) {
		for (; number < counts[point]; number++) {
			struct channel channel =
				network_channel(network, groups[number].source, number);

			for (uint32_t i = 0; i < groups[number].member_count; i++)
				network_join(network, groups[number].members[i], &channel, NULL);
		}
		network_run_until(network, network->timers.now_us + SETTLING_S * US_PER_SECOND);
		trial->usage[scheme][point] = measure(network, groups, number, trial);
	}
	network_end(network);
}

static void run_aqosm(const struct scenario *scenario, enum scheme scheme,
		      const struct rmm_group *groups, const uint32_t *counts,
		      struct rmm_trial *trial)
{
	struct aqosm aqosm = {.topology = &scenario->topology,
			      .threshold = scheme == AQOSM ? 0.3 : 1};

	for (uint32_t point = 0, number = 0; point < POINTS; point++) {
		while (number < counts[point])
			aqosm_add(&aqosm, &groups[number++]);
		trial->usage[scheme][point] = aqosm.usage;
	}
	aqosm_free(&aqosm);
}

/* There are as many core routers as edge routers. */
static void run_one(void *context, size_t index)
{
	const struct rmm_results *results = context;
	struct rmm_trial *trial = &results->trials[index];
	uint32_t count = results->group_counts[POINTS - 1];
	struct rmm_group *groups = must_calloc(count, sizeof(*groups));
	struct scenario scenario;

	trial->edges = results->edge_counts[index % POINTS];
	scenario_must_read(json_pack("{si si s{s{si si}} s{ss si} si}", "version", 1, "seed",
				     (int)index + 1, "topology", "waxman", "nodes",
				     (int)(2 * trial->edges), "degree", 4, "tree", "protocol",
				     "rmm", "bandwidth_mbps", 1, "source", 0),
			   &scenario);
	for (uint32_t node = trial->edges; node < 2 * trial->edges; node++)
		scenario.topology.nodes[node].is_core = true;
	for (uint32_t number = 0; number < count; number++)
		groups[number] = draw_group(&scenario.random, trial->edges);
	for (enum scheme scheme = 0; scheme < SCHEME_COUNT; scheme++) {
		if (scheme < AQOSM)
			run_routers(&scenario, scheme, groups, results->group_counts, trial);
		else
			run_aqosm(&scenario, scheme, groups, results->group_counts, trial);
	}
	for (uint32_t number = 0; number < count; number++)
		free(groups[number].members);
	free(groups);
	scenario_free(&scenario);
}

static double metric_of(enum paper_metric metric, const struct rmm_usage *usage, double groups,
			double edges)
{
	double labels = usage->lsps / (groups * edges);
	double loss = usage->lost_load / usage->load;

	return (double[]){labels, loss, (labels + loss) / 2, usage->load / groups}[metric];
}

static struct chart chart_of(const struct rmm_results *results, enum paper_metric metric,
			     bool is_by_edges)
{
	static const char *const names[][2] = {{"labels_by_groups", "labels_by_edges"},
					       {"loss_by_groups", "loss_by_edges"},
					       {"mean_by_groups", "mean_by_edges"},
					       {"load_by_groups", "load_by_edges"}};
	static const char *const labels[] = {
		"LSPs / (groups x edge routers)", "bandwidth loss ratio",
		"mean of label ratio and loss ratio", "link crossings for each group"};
	struct chart chart = {names[metric][is_by_edges],
			      is_by_edges ? "With the most groups" : "With the most edge routers",
			      is_by_edges ? "edge routers" : "groups",
			      labels[metric],
			      metric == LABEL_RATIO || metric == MEAN ? AXIS_LOGARITHMIC
								      : AXIS_FROM_ZERO,
			      {SCHEME_NAMES},
			      .point_count = POINTS};

	for (size_t i = 0; i < results->runs * POINTS; i++) {
		size_t point = i % POINTS;
		size_t groups = is_by_edges ? POINTS - 1 : point;
		const struct rmm_trial *trial =
			&results->trials[is_by_edges ? i : i - point + POINTS - 1];

		chart.xs[point] = is_by_edges ? trial->edges : results->group_counts[point];
		for (enum scheme scheme = 0; scheme < SCHEME_COUNT; scheme++)
			sample_add(&chart.samples[scheme][point],
				   metric_of(metric, &trial->usage[scheme][groups],
					     results->group_counts[groups], trial->edges));
	}
	return chart;
}

/* `last` is each metric of each scheme, with the most groups and the most edge routers. */
static void add_verdicts(struct experiment *experiment, const struct rmm_results *results,
			 double last[METRIC_COUNT][SCHEME_COUNT])
{
	double pairs = results->group_counts[POINTS - 1] * results->edge_counts[POINTS - 1];
	const double *labels = last[LABEL_RATIO];
	const double *loss = last[LOSS_RATIO];
	const double *mean = last[MEAN];
	double fewest = fmin(labels[AQOSM], labels[LOOSE_AQOSM]);
	size_t wrong = 0;

	for (size_t i = 0; i < results->runs * POINTS; i++)
		wrong += results->trials[i].wrong_deliveries;
	experiment_add_verdict(experiment, "RMM needs far fewer LSPs than Native (under half).",
			       labels[RMM] < labels[NATIVE] / 2,
			       "%.0f against %.0f, on %u edge routers.", labels[RMM] * pairs,
			       labels[NATIVE] * pairs, results->edge_counts[POINTS - 1]);
	experiment_add_verdict(experiment, "So does AQoSM.", fewest < labels[NATIVE] / 2,
			       "%.0f with a threshold of 30%%, and %.0f with 100%%.",
			       labels[AQOSM] * pairs, labels[LOOSE_AQOSM] * pairs);
	experiment_add_verdict(experiment, "AQoSM needs slightly fewer than RMM.",
			       fewest < labels[RMM], "%.0f at best, against %.0f.", fewest * pairs,
			       labels[RMM] * pairs);
	experiment_add_verdict(experiment, "Only AQoSM loses bandwidth.",
			       loss[RMM] == 0 && loss[NATIVE] == 0 && loss[AQOSM] > 0,
			       "It loses %.1f%% or %.1f%%; RMM %.1f%% and Native %.1f%%.",
			       100 * loss[AQOSM], 100 * loss[LOOSE_AQOSM], 100 * loss[RMM],
			       100 * loss[NATIVE]);
	experiment_add_verdict(
		experiment, "RMM has the best mean of the two ratios.",
		mean[RMM] < fmin(mean[NATIVE], fmin(mean[AQOSM], mean[LOOSE_AQOSM])),
		"%.4f; Native %.4f; AQoSM %.4f or %.4f. But that leaves out RMM's "
		"detours and parallel copies: it loads the links %.2f times as much as "
		"Native, and AQoSM %.2f or %.2f times.",
		mean[RMM], mean[NATIVE], mean[AQOSM], mean[LOOSE_AQOSM],
		last[LOAD][RMM] / last[LOAD][NATIVE], last[LOAD][AQOSM] / last[LOAD][NATIVE],
		last[LOAD][LOOSE_AQOSM] / last[LOAD][NATIVE]);
	experiment_add_verdict(experiment,
			       "Ours: each member gets one copy, and no other edge router any.",
			       wrong == 0, "%zu exceptions in all runs of RMM and Native.", wrong);
}

void rmm_experiment(struct experiment *experiment)
{
	static const uint32_t edge_counts[][POINTS] = {{20, 40, 60, 80, 100}, {4, 8, 12, 16, 20}};
	static const uint32_t group_counts[][POINTS] = {{50, 100, 200, 500, 1000},
							{10, 25, 50, 100, 200}};
	struct rmm_results results = {edge_counts[experiment->is_quick],
				      group_counts[experiment->is_quick],
				      experiment->is_quick ? 2 : RUNS, NULL};
	double last[METRIC_COUNT][SCHEME_COUNT];

	results.trials = must_calloc(results.runs * POINTS, sizeof(struct rmm_trial));
	parallel_run("networks", results.runs * POINTS, run_one, &results);
	for (size_t i = 0; i < 2 * (size_t)METRIC_COUNT; i++) {
		struct chart chart = chart_of(&results, i / 2, i % 2);

		experiment_add_chart(experiment, &chart);
		for (enum scheme scheme = 0; scheme < SCHEME_COUNT; scheme++)
			last[i / 2][scheme] = sample_mean(&chart.samples[scheme][POINTS - 1]);
	}
	add_verdicts(experiment, &results, last);
	free(results.trials);
}
