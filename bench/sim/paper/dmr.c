/* The experiment of DMR's paper, and the same against the threshold of the balance factor. */
#include "bench/sim/paper/dmr.h"

#include <stdlib.h>

#include "bench/sim/check.h"
#include "bench/sim/paper/dmr_baselines.h"
#include "bench/sim/parallel.h"
#include "control/proto/dmr/dmr.h"
#include "control/show/format.h"

/* From equation 13: the share of routers that are members in the long run. */
#define GAMMA 0.3
#define SLACK 1.5
#define SIZES 10, 20, 30, 40, 50, 60, 70, 80, 90, 100
#define THRESHOLDS 0, 1, 2, 4, 8, 16
#define SERIES_NAMES "DMR", "DMR with no fall-back", "Greedy", "LeastHop"

enum {
	RUNS = 100,
	QUICK_RUNS = 2,
	REQUESTS = 100,
	SIZE_COUNT = 10,
	THRESHOLD_COUNT = 6,
	LARGEST_NETWORK = 100,
	NODES_FOR_THRESHOLDS = 60,
	BETWEEN_REQUESTS_US = 1000000,
};

enum series {
	OURS,
	AS_PRINTED,
	GREEDY,
	LEAST_HOP,
	SERIES_COUNT,
};

enum paper_metric {
	SUCCESS,
	DELAY,
	HOPS,
	COST,
	CHOSEN_DELAY, /* of every path that was chosen, within the bounds or not */
	METRIC_COUNT,
};

struct dmr_tally {
	struct sample of[METRIC_COUNT];
	double rebuilds;
	double switches;
	unsigned faulty_trees;
};

struct member_change {
	uint32_t node;
	bool is_join;
};

struct dmr_results {
	struct dmr_tally (*by_size)[SERIES_COUNT];
	struct dmr_tally *by_threshold;
	double *cost_against_greedy;
};

static double farthest(const struct scenario *scenario,
		       double (*weight_of)(const struct link_quality *))
{
	const struct graph *graph = &scenario->topology.graph;
	double *weights = must_calloc(graph->arc_count, sizeof(*weights));
	double most = 0;
	struct paths paths;

	for (uint32_t arc = 0; arc < graph->arc_count; arc++)
		weights[arc] = weight_of(&scenario->topology.quality[arc]);
	must_succeed(paths_init(&paths, graph));
	paths_from(&paths, graph, weights, scenario->channels->source);
	for (uint32_t node = 0; node < graph->node_count; node++)
		most = fmax(most, paths.distance[node]);
	paths_free(&paths);
	free(weights);
	return most;
}

static double delay_of(const struct link_quality *link)
{
	return link->delay_us;
}

static double jitter_of(const struct link_quality *link)
{
	return link->jitter_us;
}

static double loss_of(const struct link_quality *link)
{
	return -log1p(-link->loss);
}

/*
 * No link fails and all are equally wide, as in the paper, so hellos can be rare. Nobody reads link
 * reports, so they go only one hop.
 */
void dmr_draw_scenario(struct scenario *scenario, size_t seed, uint32_t nodes, double slack)
{
	scenario_must_read(
		json_pack("{si si s{s{si si s[ii] s[ii] s[if]}} s{ss si} si sb s{si} s{sf}}",
			  "version", 1, "seed", (int)seed, "topology", "waxman", "nodes",
			  (int)nodes, "degree", 4, "cost", 1, 10, "jitter_ms", 0, 1, "loss", 0,
			  0.001, "tree", "protocol", "dmr", "bandwidth_mbps", 5, "source", 0,
			  "import_topology", true, "signalling", "hello_interval_s", 60, "dmr",
			  "setup_s", 0.5),
		scenario);
	scenario->settings.report_hops = 1;
	if (slack == 0)
		return;

	struct tree_rule *rule = scenario_rule(scenario);

	rule->max_delay_us = (uint32_t)(slack * farthest(scenario, delay_of));
	rule->max_jitter_us = (uint32_t)(slack * farthest(scenario, jitter_of));
	rule->max_loss = -expm1(-slack * farthest(scenario, loss_of));
}

/* Equation 13. All algorithms get the same requests, whatever they have made of the earlier ones.
 */
static void draw_requests(struct scenario *scenario, struct member_change requests[REQUESTS])
{
	uint32_t others = scenario->topology.graph.node_count - 1;
	bool is_member[LARGEST_NETWORK] = {0};
	uint32_t members = 0;

	for (struct member_change *request = requests; request < requests + REQUESTS; request++) {
		double joining = GAMMA * (others - members);

		request->is_join = random_share(&scenario->random) <
				   joining / (joining + (1 - GAMMA) * members);
		do
			request->node = 1 + (uint32_t)random_below(&scenario->random, others);
		while (is_member[request->node] == request->is_join);
		is_member[request->node] = request->is_join;
		members = request->is_join ? members + 1 : members - 1;
	}
}

static void note_join(struct dmr_tally *tally, bool is_accepted,
		      const struct trace_metrics *metrics)
{
	sample_add(&tally->of[SUCCESS], is_accepted);
	if (metrics->hops > 0)
		sample_add(&tally->of[CHOSEN_DELAY], (double)metrics->delay_us / 1000);
	if (is_accepted) {
		sample_add(&tally->of[DELAY], (double)metrics->delay_us / 1000);
		sample_add(&tally->of[HOPS], metrics->hops);
	}
}

/* A refused member does not retry, as it does under the baselines. */
static void join_one(struct network *network, const struct channel *channel, uint32_t node,
		     struct dmr_tally *tally)
{
	struct join_attempt attempt;

	network_join(network, node, channel, &attempt);
	while (!attempt.has_ended)
		network_run_until(network, network->timers.now_us + 10 * US_PER_MS);
	network_drop_attempt(network, node, channel);
	if (!attempt.is_accepted)
		network_leave(network, node, channel);

	struct trace trace = trace_channel(network, channel);

	note_join(tally, attempt.is_accepted,
		  attempt.is_accepted ? &trace.visits[node].metrics : &(struct trace_metrics){0});
	trace_free(&trace);
}

/* The root's counters restart from zero when its tree has been empty. */
static void count_growth(double *total, int64_t *last, int64_t now)
{
	*total += (double)MAX(now - *last, 0);
	*last = now;
}

static struct dmr_tally run_dmr(const struct scenario *scenario,
				const struct member_change *requests)
{
	struct network *network = network_start(scenario);
	struct channel channel = network_channel_at(network, 0);
	struct dmr_tally tally = {0};
	int64_t rebuilds = 0;
	int64_t switches = 0;

	network_run_until(network, BETWEEN_REQUESTS_US);
	for (const struct member_change *request = requests; request < requests + REQUESTS;
	     request++) {
		if (request->is_join)
			join_one(network, &channel, request->node, &tally);
		else
			network_leave(network, request->node, &channel);
		network_run_until(network, network->timers.now_us + BETWEEN_REQUESTS_US);

		struct trace trace = trace_channel(network, &channel);
		json_t *tree = network_show_tree(network, scenario->channels->source, &channel);

		sample_add(&tally.of[COST], trace_cost(network, &trace));
		tally.faulty_trees += !check_settled(network, &trace, &(struct error){0});
		count_growth(&tally.rebuilds, &rebuilds, show_get_int(tree, "rebuilds"));
		count_growth(&tally.switches, &switches, show_get_int(tree, "switches"));
		json_decref(tree);
		trace_free(&trace);
	}
	network_end(network);
	return tally;
}

static struct dmr_tally run_baseline(const struct scenario *scenario,
				     const struct member_change *requests, bool counts_hops)
{
	struct network *network = network_start(scenario);
	struct dmr_baseline tree = dmr_baseline_create(network, counts_hops);
	struct dmr_tally tally = {0};
	struct trace_metrics metrics;

	for (const struct member_change *request = requests; request < requests + REQUESTS;
	     request++) {
		if (request->is_join)
			note_join(&tally, dmr_baseline_join(&tree, request->node, &metrics),
				  &metrics);
		else
			dmr_baseline_leave(&tree, request->node);
		sample_add(&tally.of[COST], dmr_baseline_cost(&tree));
	}
	dmr_baseline_free(&tree);
	network_end(network);
	return tally;
}

static void run_by_size(void *context, size_t index)
{
	struct dmr_tally *tallies = ((struct dmr_results *)context)->by_size[index];
	struct member_change requests[REQUESTS];
	struct scenario scenario;

	dmr_draw_scenario(&scenario, index, (uint32_t[]){SIZES}[index % SIZE_COUNT], SLACK);
	draw_requests(&scenario, requests);
	tallies[OURS] = run_dmr(&scenario, requests);
	dmr_settings(&scenario.settings)->falls_back = false;
	tallies[AS_PRINTED] = run_dmr(&scenario, requests);
	tallies[GREEDY] = run_baseline(&scenario, requests, false);
	tallies[LEAST_HOP] = run_baseline(&scenario, requests, true);
	scenario_free(&scenario);
}

static void run_by_threshold(void *context, size_t index)
{
	struct member_change requests[REQUESTS];
	struct scenario scenario;

	dmr_draw_scenario(&scenario, index / THRESHOLD_COUNT, NODES_FOR_THRESHOLDS, SLACK);
	draw_requests(&scenario, requests);
	dmr_settings(&scenario.settings)->rebuild_threshold =
		(double[]){THRESHOLDS}[index % THRESHOLD_COUNT];
	((struct dmr_results *)context)->by_threshold[index] = run_dmr(&scenario, requests);
	scenario_free(&scenario);
}

/* With no bounds both accept all, and so their trees carry the same members. */
static void run_unbounded(void *context, size_t index)
{
	struct member_change requests[REQUESTS];
	struct scenario scenario;

	dmr_draw_scenario(&scenario, index, NODES_FOR_THRESHOLDS, 0);
	draw_requests(&scenario, requests);
	((struct dmr_results *)context)->cost_against_greedy[index] =
		run_dmr(&scenario, requests).of[COST].sum /
		run_baseline(&scenario, requests, false).of[COST].sum;
	scenario_free(&scenario);
}

static void add_cost_verdict(struct experiment *experiment, const struct dmr_results *results,
			     size_t runs)
{
	struct sample ratio = {0};

	for (size_t index = 0; index < runs; index++)
		sample_add(&ratio, results->cost_against_greedy[index]);
	experiment_add_verdict(
		experiment, "DMR's trees cost less than Greedy's.", sample_mean(&ratio) < 1,
		"%.1f%% of Greedy's cost, on 60 routers with no bounds, where both carry "
		"the same members.",
		100 * sample_mean(&ratio));
}

static void add_verdicts(struct experiment *experiment, const struct chart charts[METRIC_COUNT])
{
	double mean[METRIC_COUNT][SERIES_COUNT];
	bool always_wins = true;

	for (size_t i = 0; i < METRIC_COUNT * SERIES_COUNT; i++)
		mean[i / SERIES_COUNT][i % SERIES_COUNT] =
			chart_mean(&charts[i / SERIES_COUNT], i % SERIES_COUNT);
	for (size_t point = 0; point < SIZE_COUNT; point++)
		always_wins &= sample_mean(&charts[SUCCESS].samples[OURS][point]) >
			       fmax(sample_mean(&charts[SUCCESS].samples[GREEDY][point]),
				    sample_mean(&charts[SUCCESS].samples[LEAST_HOP][point]));
	experiment_add_verdict(
		experiment, "At every size DMR succeeds more often than Greedy and LeastHop.",
		always_wins,
		"DMR %.1f%%, Greedy %.1f%%, LeastHop %.1f%%; DMR with no fall-back, as "
		"printed, %.1f%%.",
		100 * mean[SUCCESS][OURS], 100 * mean[SUCCESS][GREEDY],
		100 * mean[SUCCESS][LEAST_HOP], 100 * mean[SUCCESS][AS_PRINTED]);
	experiment_add_verdict(
		experiment, "DMR's mean delay is below both.",
		mean[DELAY][OURS] < fmin(mean[DELAY][GREEDY], mean[DELAY][LEAST_HOP]),
		"Of accepted joins: DMR %.2f ms, Greedy %.2f, LeastHop %.2f. With the "
		"paths that break a "
		"bound too: Greedy %.2f, LeastHop %.2f.",
		mean[DELAY][OURS], mean[DELAY][GREEDY], mean[DELAY][LEAST_HOP],
		mean[CHOSEN_DELAY][GREEDY], mean[CHOSEN_DELAY][LEAST_HOP]);
	experiment_add_verdict(experiment, "LeastHop has the fewest hops.",
			       mean[HOPS][LEAST_HOP] < fmin(mean[HOPS][OURS], mean[HOPS][GREEDY]),
			       "DMR %.2f, Greedy %.2f, LeastHop %.2f.", mean[HOPS][OURS],
			       mean[HOPS][GREEDY], mean[HOPS][LEAST_HOP]);
	experiment_add_verdict(experiment, "DMR has only slightly more (within 20%).",
			       mean[HOPS][OURS] <= 1.2 * mean[HOPS][LEAST_HOP],
			       "%.1f%% more than LeastHop.",
			       100 * (mean[HOPS][OURS] / mean[HOPS][LEAST_HOP] - 1));
}

/* Returns the faulty trees. */
static unsigned report_by_size(struct experiment *experiment, const struct dmr_results *results,
			       size_t runs)
{
	static const char *const labels[METRIC_COUNT][3] = {
		{"success", "Joins that succeed", "share"},
		{"delay", "Mean delay of an accepted join", "ms"},
		{"hops", "Mean hops of an accepted join", "hops"},
		{"cost", "Mean cost of the tree, for the members that it has accepted", "cost"},
		{"chosen_delay", "Mean delay of the chosen path, within the bounds or not", "ms"}};
	struct chart *charts = must_calloc(METRIC_COUNT, sizeof(*charts));
	unsigned faulty_trees = 0;

	for (size_t metric = 0; metric < METRIC_COUNT; metric++) {
		charts[metric] =
			(struct chart){labels[metric][0], labels[metric][1], "routers",
				       labels[metric][2], AXIS_FROM_ZERO,    {SERIES_NAMES},
				       {SIZES},		  SIZE_COUNT,	     .samples = {}};
		for (size_t index = 0; index < runs * SIZE_COUNT; index++) {
			for (size_t series = 0; series < SERIES_COUNT; series++)
				sample_add(
					&charts[metric].samples[series][index % SIZE_COUNT],
					sample_mean(&results->by_size[index][series].of[metric]));
		}
		experiment_add_chart(experiment, &charts[metric]);
	}
	for (size_t index = 0; index < runs * SIZE_COUNT; index++)
		faulty_trees += results->by_size[index][OURS].faulty_trees +
				results->by_size[index][AS_PRINTED].faulty_trees;
	add_verdicts(experiment, charts);
	free(charts);
	return faulty_trees;
}

static unsigned report_by_threshold(struct experiment *experiment,
				    const struct dmr_results *results, size_t runs)
{
	struct chart counts = {"rebuilds",     "Rebuilds in 100 requests, on 60 routers",
			       "threshold",    "count",
			       AXIS_FROM_ZERO, {"searches", "switches"},
			       {THRESHOLDS},   THRESHOLD_COUNT,
			       .samples = {}};
	struct chart costs = {"threshold_cost", "Mean cost of the tree, on 60 routers",
			      "threshold",	"share of the cost with no rebuilds",
			      AXIS_TIGHT,	{"DMR"},
			      {THRESHOLDS},	THRESHOLD_COUNT,
			      .samples = {}};
	unsigned faulty_trees = 0;

	for (size_t index = 0; index < runs * THRESHOLD_COUNT; index++) {
		const struct dmr_tally *tally = &results->by_threshold[index];
		size_t point = index % THRESHOLD_COUNT;

		sample_add(&counts.samples[0][point], tally->rebuilds);
		sample_add(&counts.samples[1][point], tally->switches);
		sample_add(&costs.samples[0][point],
			   sample_mean(&tally->of[COST]) / sample_mean(&(tally - point)->of[COST]));
		faulty_trees += tally->faulty_trees;
	}
	experiment_add_chart(experiment, &counts);
	experiment_add_chart(experiment, &costs);

	double saved = 1 - sample_mean(&costs.samples[0][THRESHOLD_COUNT - 1]);

	experiment_add_verdict(
		experiment, "Rebuilding damaged regions makes the tree cheaper.", saved > 0,
		"By %.1f%% at a threshold of 1, with %.1f switches in 100 requests; by "
		"%.1f%% at 16, with %.1f.",
		100 * (1 - sample_mean(&costs.samples[0][1])), sample_mean(&counts.samples[1][1]),
		100 * saved, sample_mean(&counts.samples[1][THRESHOLD_COUNT - 1]));
	return faulty_trees;
}

void dmr_experiment(struct experiment *experiment)
{
	size_t runs = experiment->is_quick ? QUICK_RUNS : RUNS;
	struct dmr_results results = {must_calloc(runs * SIZE_COUNT, sizeof(*results.by_size)),
				      must_calloc(runs * THRESHOLD_COUNT, sizeof(struct dmr_tally)),
				      must_calloc(runs, sizeof(double))};

	parallel_run("network sizes", runs * SIZE_COUNT, run_by_size, &results);
	parallel_run("thresholds", runs * THRESHOLD_COUNT, run_by_threshold, &results);
	parallel_run("no bounds", runs, run_unbounded, &results);

	unsigned faulty_trees = report_by_size(experiment, &results, runs);

	add_cost_verdict(experiment, &results, runs);
	faulty_trees += report_by_threshold(experiment, &results, runs);
	experiment_add_verdict(
		experiment,
		"Ours: a second after each request the tree is sound and within its bounds.",
		faulty_trees == 0, "%u faulty trees of %zu.", faulty_trees,
		runs * (2 * SIZE_COUNT + THRESHOLD_COUNT) * REQUESTS);
	dmr_rebuild_experiment(experiment);
	free(results.by_size);
	free(results.by_threshold);
	free(results.cost_against_greedy);
}
