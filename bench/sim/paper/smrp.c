/* The experiment of SMRP's paper, and the same under delay bounds. */
#include <stdlib.h>

#include "bench/sim/check.h"
#include "bench/sim/paper/experiment.h"
#include "bench/sim/paper/smrp_baselines.h"
#include "bench/sim/parallel.h"
#include "control/proto/smrp/smrp.h"

#define WIDE_SHARE 0.5
#define WIDE_SHARE_UNDER_BOUNDS 0.8

enum {
	NODES = 100,
	RUNS = 100,
	QUICK_RUNS = 8,
	WARM_UP_US = 2000000,
	BETWEEN_JOINS_US = 500000,
	MEMBERS_UNDER_BOUNDS = 20,
	POINTS = 5,
};

enum series {
	OURS,
	AS_PRINTED,
	DIRECTED,
	ONE_LEVEL,
	THREE_LEVELS,
	VARIANT_COUNT,
	MOSPF = VARIANT_COUNT + BASELINE_MOSPF,
	SPANNING_JOIN,
	QMRP,
	ALL_KNOWING,
	SERIES_COUNT,
};

#define VARIANT_NAMES                                                                              \
	"SMRP", "SMRP with no fall-back", "SMRP directed", "SMRP 1 level", "SMRP 3 levels"
#define BASELINE_NAMES "MOSPF", "Spanning-Join", "QMRP-2"
#define GROUP_SIZES 5, 10, 20, 30, 40
/* As shares of the least delay to the farthest router. */
#define BOUNDS 0.5, 0.75, 1, 1.25, 1.5

static const struct {
	uint32_t levels;
	bool is_directed;
	bool falls_back;
} variants[VARIANT_COUNT] = {
	[OURS] = {2, false, true},	   [AS_PRINTED] = {2, false, false},
	[DIRECTED] = {2, true, true},	   [ONE_LEVEL] = {1, false, true},
	[THREE_LEVELS] = {3, false, true},
};

struct smrp_tally {
	uint64_t accepted;
	uint64_t messages;
	uint64_t lsas;
	uint64_t graftable;
	uint64_t reachable;
	uint64_t broken;
};

struct smrp_results {
	size_t runs;
	struct smrp_tally (*by_size)[SERIES_COUNT];
	struct smrp_tally *by_bound;
};

/* Links are drawn once a run. The members are the first of `order`. */
static void draw(struct scenario *scenario, size_t seed, double wide_share, uint32_t order[NODES])
{
	scenario_must_read(json_pack("{si si s{s{si}} s{ss si} si}", "version", 1, "seed",
				     (int)seed, "topology", "waxman", "nodes", NODES, "tree",
				     "protocol", "smrp", "bandwidth_mbps", 5, "source", 0),
			   scenario);
	for (uint32_t arc = 0; arc < scenario->topology.graph.arc_count; arc += 2)
		scenario->topology.quality[arc].bandwidth_kbps =
			scenario->topology.quality[arc + 1].bandwidth_kbps =
				random_share(&scenario->random) < wide_share ? 10000 : 1000;
	for (uint32_t i = 0; i < NODES; i++) {
		uint32_t other = (uint32_t)random_below(&scenario->random, i + 1);

		order[i] = i;
		order[i] = order[other];
		order[other] = i;
	}
	scenario->channels->source = order[NODES - 1];
}

/* A refused member leaves, so that its retries are not counted against the next. */
static void join_one(struct network *network, const struct channel *channel, struct trace *trace,
		     uint32_t node, struct smrp_tally *tally)
{
	struct join_attempt attempt;

	tally->graftable += check_can_graft(network, trace, node);
	tally->reachable += check_can_reach(network, trace, node);
	network_join(network, node, channel, &attempt);
	while (!attempt.has_ended)
		network_run_until(network, network->timers.now_us + 10 * US_PER_MS);
	if (!attempt.is_accepted)
		network_leave(network, node, channel);
	network_run_until(network, network->timers.now_us + BETWEEN_JOINS_US);
	network_drop_attempt(network, node, channel);
	trace_free(trace);
	*trace = trace_channel(network, channel);
	tally->accepted += attempt.is_accepted;
	tally->messages += attempt.messages;
}

static struct smrp_tally run_smrp(const struct scenario *scenario, const uint32_t *members,
				  size_t count)
{
	struct network *network = network_start(scenario);
	struct channel channel = network_channel_at(network, 0);
	struct trace trace = trace_channel(network, &channel);
	struct smrp_tally tally = {0};
	struct error problem;

	network_run_until(network, WARM_UP_US);
	network->counters.lsas = 0;
	for (size_t i = 0; i < count; i++)
		join_one(network, &channel, &trace, members[i], &tally);
	tally.lsas = network->counters.lsas;
	network_run_until(network, network->timers.now_us + 5 * US_PER_SECOND);
	tally.broken = !check_settled(network, &trace, &problem);
	trace_free(&trace);
	network_end(network);
	return tally;
}

static struct smrp_tally run_baseline(const struct scenario *scenario, enum smrp_baseline baseline,
				      const uint32_t *members, size_t count)
{
	struct network *network = network_start(scenario);
	bool is_on_tree[NODES] = {0};
	struct smrp_tally tally = {0};

	is_on_tree[scenario->channels->source] = true;
	for (size_t i = 0; i < count; i++)
		tally.accepted += smrp_baseline_join(baseline, network, is_on_tree, members[i],
						     &tally.messages);
	network_end(network);
	return tally;
}

static void run_by_size(void *context, size_t index)
{
	struct smrp_results *results = context;
	struct smrp_tally *tallies = results->by_size[index];
	size_t count = (size_t[]){GROUP_SIZES}[index % POINTS];
	struct scenario scenario;
	uint32_t order[NODES];

	draw(&scenario, index, WIDE_SHARE, order);
	for (size_t variant = 0; variant < VARIANT_COUNT; variant++) {
		scenario.settings.report_hops = variants[variant].levels;
		*smrp_settings(&scenario.settings) = (struct smrp_settings){
			variants[variant].is_directed, variants[variant].falls_back};
		tallies[variant] = run_smrp(&scenario, order, count);
	}
	for (enum smrp_baseline baseline = 0; baseline < BASELINE_COUNT; baseline++)
		tallies[MOSPF + baseline] = run_baseline(&scenario, baseline, order, count);
	tallies[ALL_KNOWING].accepted = tallies[OURS].reachable;
	scenario_free(&scenario);
}

static double farthest_us(const struct scenario *scenario)
{
	const struct graph *graph = &scenario->topology.graph;
	double *delays = must_calloc(graph->arc_count, sizeof(*delays));
	double farthest = 0;
	struct paths paths;

	for (uint32_t arc = 0; arc < graph->arc_count; arc++)
		delays[arc] = scenario->topology.quality[arc].delay_us;
	must_succeed(paths_init(&paths, graph));
	paths_from(&paths, graph, delays, scenario->channels->source);
	for (uint32_t node = 0; node < graph->node_count; node++)
		farthest = fmax(farthest, paths.distance[node]);
	paths_free(&paths);
	free(delays);
	return farthest;
}

static void run_by_bound(void *context, size_t index)
{
	struct smrp_results *results = context;
	struct scenario scenario;
	uint32_t order[NODES];

	draw(&scenario, index / POINTS, WIDE_SHARE_UNDER_BOUNDS, order);
	scenario_rule(&scenario)->max_delay_us =
		(uint32_t)((double[]){BOUNDS}[index % POINTS] * farthest_us(&scenario));
	results->by_bound[index] = run_smrp(&scenario, order, MEMBERS_UNDER_BOUNDS);
	scenario_free(&scenario);
}

static void add_up(struct smrp_tally *total, const struct smrp_tally *part)
{
	total->accepted += part->accepted;
	total->graftable += part->graftable;
	total->reachable += part->reachable;
	total->broken += part->broken;
}

static void add_verdicts(struct experiment *experiment, const struct chart *success,
			 const struct chart *overhead)
{
	double share[SERIES_COUNT];
	double messages[SERIES_COUNT];
	double first = sample_mean(&overhead->samples[OURS][0]);
	double last = sample_mean(&overhead->samples[OURS][POINTS - 1]);

	for (size_t series = 0; series < SERIES_COUNT; series++) {
		share[series] = 100 * chart_mean(success, series);
		messages[series] = chart_mean(overhead, series);
	}
	experiment_add_verdict(experiment, "SMRP succeeds about 50% of the time (40% to 60%).",
			       fabs(share[OURS] - 50) <= 10,
			       "%.1f%%; with no fall-back, as printed, %.1f%%.", share[OURS],
			       share[AS_PRINTED]);
	experiment_add_verdict(experiment, "So does Spanning-Join.",
			       fabs(share[SPANNING_JOIN] - 50) <= 10, "%.1f%%.",
			       share[SPANNING_JOIN]);
	experiment_add_verdict(experiment, "QMRP succeeds less often than both.",
			       share[QMRP] < fmin(share[OURS], share[SPANNING_JOIN]), "%.1f%%.",
			       share[QMRP]);
	experiment_add_verdict(experiment, "MOSPF succeeds least often.",
			       share[MOSPF] <
				       fmin(share[QMRP], fmin(share[OURS], share[SPANNING_JOIN])),
			       "%.1f%%.", share[MOSPF]);
	experiment_add_verdict(
		experiment, "SMRP's and QMRP's overhead is far below the others' (under half).",
		2 * fmax(messages[OURS], messages[QMRP]) <
			fmin(messages[MOSPF], messages[SPANNING_JOIN]),
		"Messages for a join: SMRP %.1f, QMRP %.1f, MOSPF %.1f, Spanning-Join %.1f.",
		messages[OURS], messages[QMRP], messages[MOSPF], messages[SPANNING_JOIN]);
	experiment_add_verdict(experiment, "SMRP's overhead falls as the group grows.",
			       last < first, "%.1f messages with 5 members, and %.1f with 40.",
			       first, last);
}

static void report_by_size(struct experiment *experiment, const struct smrp_results *results)
{
	struct chart success = {
		"success",	"Joins that succeed (ACSR)",
		"group size",	"share",
		AXIS_FROM_ZERO, {VARIANT_NAMES, BASELINE_NAMES, "all-knowing search"},
		{GROUP_SIZES},	POINTS,
		.samples = {}};
	struct chart overhead = {
		"overhead",	  "Messages for each join (ACMO)", "group size",  "link crossings",
		AXIS_LOGARITHMIC, {VARIANT_NAMES, BASELINE_NAMES}, {GROUP_SIZES}, POINTS,
		.samples = {}};
	struct chart upkeep = {
		"upkeep",	  "Table updates for each join, which ACMO leaves out",
		"group size",	  "link crossings",
		AXIS_LOGARITHMIC, {VARIANT_NAMES},
		{GROUP_SIZES},	  POINTS,
		.samples = {}};
	struct smrp_tally total = {0};

	for (size_t index = 0; index < results->runs * POINTS; index++) {
		size_t point = index % POINTS;

		for (size_t series = 0; series < SERIES_COUNT; series++) {
			const struct smrp_tally *tally = &results->by_size[index][series];

			sample_add(&success.samples[series][point],
				   (double)tally->accepted / success.xs[point]);
			sample_add(&overhead.samples[series][point],
				   (double)tally->messages / success.xs[point]);
			sample_add(&upkeep.samples[series][point],
				   (double)tally->lsas / success.xs[point]);
		}
		add_up(&total, &results->by_size[index][OURS]);
	}
	experiment_add_chart(experiment, &success);
	experiment_add_chart(experiment, &overhead);
	experiment_add_chart(experiment, &upkeep);
	add_verdicts(experiment, &success, &overhead);
	experiment_add_verdict(
		experiment,
		"Ours: 99% of the joins that are feasible for bandwidth are accepted, and no tree "
		"is faulty.",
		100 * total.accepted >= 99 * total.reachable && total.broken == 0,
		"%lu of %lu; %lu faulty trees. Table updates add %.1f messages to a join.",
		total.accepted, total.reachable, total.broken, chart_mean(&upkeep, OURS));
}

static void report_by_bound(struct experiment *experiment, const struct smrp_results *results)
{
	struct chart chart = {"delay_bounds",
			      "Feasible joins that are accepted under a delay bound",
			      "bound / least delay to the farthest router",
			      "share",
			      AXIS_FROM_ZERO,
			      {"feasible from the tree as it is", "feasible from the source"},
			      {BOUNDS},
			      POINTS,
			      .samples = {}};
	struct smrp_tally total = {0};

	for (size_t index = 0; index < results->runs * POINTS; index++) {
		const struct smrp_tally *tally = &results->by_bound[index];

		sample_add(&chart.samples[0][index % POINTS],
			   (double)tally->accepted / (double)tally->graftable);
		sample_add(&chart.samples[1][index % POINTS],
			   (double)tally->accepted / (double)tally->reachable);
		add_up(&total, tally);
	}
	experiment_add_chart(experiment, &chart);
	experiment_add_verdict(
		experiment, "Ours: under tight delay bounds no accepted join breaks one.",
		total.broken == 0,
		"%lu faulty trees. Accepted: %.1f%% of the joins that the tree as it "
		"stood allowed, and "
		"%.1f%% of those that a new tree would.",
		total.broken, 100.0 * (double)total.accepted / (double)total.graftable,
		100.0 * (double)total.accepted / (double)total.reachable);
}

void smrp_experiment(struct experiment *experiment)
{
	struct smrp_results results = {.runs = experiment->is_quick ? QUICK_RUNS : RUNS};
	size_t count = results.runs * POINTS;

	results.by_size = must_calloc(count, sizeof(*results.by_size));
	results.by_bound = must_calloc(count, sizeof(*results.by_bound));
	parallel_run("group sizes", count, run_by_size, &results);
	parallel_run("delay bounds", count, run_by_bound, &results);
	report_by_size(experiment, &results);
	report_by_bound(experiment, &results);
	free(results.by_size);
	free(results.by_bound);
}
