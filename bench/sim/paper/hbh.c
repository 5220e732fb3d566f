/* The experiment of HBH's paper: the original and the improved protocol while links fail. */
#include <stdlib.h>

#include "bench/sim/check.h"
#include "bench/sim/paper/experiment.h"
#include "bench/sim/parallel.h"
#include "control/proto/hbh/hbh.h"

#define FAILURE_SHARE 0.03
#define GROUP_SIZES 25, 50, 100, 200, 400
#define MODE_NAMES "original", "improved"

enum {
	RUNS = 12,
	QUICK_RUNS = 2,
	SIZES = 5,
	/* The group that is followed over time. */
	FOLLOWED = 2,
	/* Slower than a router's default, to make the runs short; t2 is then 35 s. */
	REFRESH_S = 5,
	CHANGES_BEGIN_S = 60,
	CHANGE_EVERY_S = 120,
	SAMPLE_EVERY_S = 40,
	SAMPLE_AT_200_S = 200 / SAMPLE_EVERY_S,
	SAMPLES = 25,
};

enum mode {
	ORIGINAL,
	IMPROVED,
	MODE_COUNT,
};

struct snapshot {
	double adr;
	double served;
};

struct history {
	struct snapshot snapshots[SAMPLES];
	double packets_per_s; /* link crossings for each receiver */
};

struct hbh_results {
	bool is_quick;
	size_t runs;
	struct history *histories; /* by run, size and mode */
};

static size_t size_at(size_t point)
{
	return (size_t[]){GROUP_SIZES}[point];
}

static struct history *history_of(const struct hbh_results *results, size_t run, size_t point,
				  size_t mode)
{
	return &results->histories[(run * SIZES + point) * MODE_COUNT + mode];
}

static struct snapshot observe(struct network *network, const struct channel *channel)
{
	struct trace trace = trace_channel(network, channel);
	struct sample ratios = {0};
	struct sample served = {0};

	for (uint32_t node = 0; node < network->graph->node_count; node++) {
		const struct trace_visit *visit = &trace.visits[node];
		double shortest = network_is_member(network, node, channel)
					  ? check_shortest_cost(network, &trace, node)
					  : INFINITY;

		if (isinf(shortest))
			continue;
		sample_add(&served, visit->deliveries > 0);
		if (visit->deliveries > 0)
			sample_add(&ratios, visit->metrics.cost / shortest);
	}
	trace_free(&trace);
	return (struct snapshot){sample_mean(&ratios), sample_mean(&served)};
}

/* Each link is down for one period with the paper's probability. */
static void change_links(struct network *network, struct random *random)
{
	for (uint32_t link = 0; link < network->graph->arc_count / 2; link++)
		network_set_link(network, link, random_share(random) < FAILURE_SHARE, false);
	network_commit(network);
}

static void add_members(struct network *network, const struct channel *channel, size_t count,
			struct random *random)
{
	for (size_t joined = 0; joined < count;) {
		uint32_t node = (uint32_t)random_below(random, network->graph->node_count);

		if (node == network->scenario->channels->source ||
		    network_is_member(network, node, channel))
			continue;
		network_run_until(network, joined++ * 10 * US_PER_SECOND / count);
		network_join(network, node, channel, NULL);
	}
	network_run_until(network, CHANGES_BEGIN_S * US_PER_SECOND);
}

static void follow(const struct scenario *scenario, size_t point, struct history *history)
{
	struct random random = scenario->random;
	struct network *network = network_start(scenario);
	struct channel channel = network_channel_at(network, 0);
	size_t samples = point == FOLLOWED ? SAMPLES : SAMPLE_AT_200_S + 1;

	add_members(network, &channel, size_at(point), &random);
	network->counters.packets = 0;
	for (size_t i = 0; i < samples; i++) {
		network_run_until(network, (CHANGES_BEGIN_S + i * SAMPLE_EVERY_S) * US_PER_SECOND);
		history->snapshots[i] = observe(network, &channel);
		if (i * SAMPLE_EVERY_S % CHANGE_EVERY_S == 0)
			change_links(network, &random);
	}
	history->packets_per_s = (double)network->counters.packets /
				 (double)((samples - 1) * SAMPLE_EVERY_S * size_at(point));
	network_end(network);
}

static void run_one(void *context, size_t index)
{
	struct hbh_results *results = context;
	size_t run = index / SIZES;
	struct scenario scenario;

	scenario_must_read(json_pack("{si si s{s{si si}} s{ss} si s{si}}", "version", 1, "seed",
				     (int)run + 1, "topology", "transit_stub", "transit_domains",
				     results->is_quick ? 2 : 5, "stub_size",
				     results->is_quick ? 10 : 31, "tree", "protocol", "hbh",
				     "source", 0, "hbh", "refresh_s", REFRESH_S),
			   &scenario);
	/* The paper's examples need joins that take another way than the data. */
	for (uint32_t arc = 0; arc < scenario.topology.graph.arc_count; arc++)
		scenario.topology.quality[arc].cost =
			(scenario.topology.quality[arc].delay_us + 1) *
			random_between(&scenario.random, 1, 2);
	scenario.channels->source =
		(uint32_t)random_below(&scenario.random, scenario.topology.graph.node_count);
	for (size_t mode = 0; mode < MODE_COUNT; mode++) {
		hbh_settings(&scenario.settings)->is_original = mode == ORIGINAL;
		follow(&scenario, index % SIZES, history_of(results, run, index % SIZES, mode));
	}
	scenario_free(&scenario);
}

struct charts {
	struct chart adr_by_size;
	struct chart served_by_size;
	struct chart cost;
	struct chart adr_by_time;
	struct chart served_by_time;
};

static struct chart by_size(const char *name, const char *title, const char *y_label,
			    enum axis axis)
{
	return (struct chart){name, title,	  "group size",	 y_label,
			      axis, {MODE_NAMES}, {GROUP_SIZES}, .point_count = SIZES};
}

static struct chart by_time(const char *name, const char *title, const char *y_label)
{
	return (struct chart){name,	  title,	"seconds since changes began", y_label,
			      AXIS_TIGHT, {MODE_NAMES}, .point_count = SAMPLES};
}

static void gather(struct charts *charts, const struct hbh_results *results, size_t run,
		   size_t mode)
{
	for (size_t point = 0; point < SIZES; point++) {
		const struct history *history = history_of(results, run, point, mode);

		sample_add(&charts->adr_by_size.samples[mode][point],
			   history->snapshots[SAMPLE_AT_200_S].adr);
		sample_add(&charts->served_by_size.samples[mode][point],
			   history->snapshots[SAMPLE_AT_200_S].served);
		sample_add(&charts->cost.samples[mode][point], history->packets_per_s);
	}
	for (size_t i = 0; i < SAMPLES; i++) {
		const struct snapshot *snapshot =
			&history_of(results, run, FOLLOWED, mode)->snapshots[i];

		charts->adr_by_time.xs[i] = charts->served_by_time.xs[i] =
			(double)(i * SAMPLE_EVERY_S);
		sample_add(&charts->adr_by_time.samples[mode][i], snapshot->adr);
		sample_add(&charts->served_by_time.samples[mode][i], snapshot->served);
	}
}

static void add_verdicts(struct experiment *experiment, const struct charts *charts)
{
	double adr[MODE_COUNT];
	double served[MODE_COUNT];

	for (size_t mode = 0; mode < MODE_COUNT; mode++) {
		adr[mode] = chart_mean(&charts->adr_by_time, mode);
		served[mode] = 100 * chart_mean(&charts->served_by_time, mode);
	}
	experiment_add_verdict(experiment, "The original's ADR drifts from 1 (past 1.001).",
			       adr[ORIGINAL] > 1.001,
			       "%.4f over time, and %.4f at 200 s over all sizes.", adr[ORIGINAL],
			       chart_mean(&charts->adr_by_size, ORIGINAL));
	experiment_add_verdict(experiment, "The original strands receivers that could be reached.",
			       served[ORIGINAL] < 100 - 1e-9, "It serves %.2f%% of them.",
			       served[ORIGINAL]);
	experiment_add_verdict(experiment, "The improved protocol's ADR stays at 1.",
			       adr[IMPROVED] <= 1.001,
			       "%.4f over time, and %.4f at 200 s over all sizes.", adr[IMPROVED],
			       chart_mean(&charts->adr_by_size, IMPROVED));
	experiment_add_verdict(
		experiment, "The improved protocol strands none.", served[IMPROVED] >= 100 - 1e-9,
		"It serves %.2f%%, for %.1f link crossings a receiver in each refresh "
		"period, against the original's %.1f.",
		served[IMPROVED], REFRESH_S * chart_mean(&charts->cost, IMPROVED),
		REFRESH_S * chart_mean(&charts->cost, ORIGINAL));
}

void hbh_experiment(struct experiment *experiment)
{
	struct hbh_results results = {experiment->is_quick,
				      experiment->is_quick ? QUICK_RUNS : RUNS, NULL};
	struct charts charts = {
		by_size("adr_by_size",
			"Tree distance over shortest distance, 200 s after changes begin", "ADR",
			AXIS_TIGHT),
		by_size("served_by_size",
			"Reachable receivers that are served, 200 s after changes begin", "share",
			AXIS_TIGHT),
		by_size("signalling", "Signalling, with a refresh period of 5 s",
			"link crossings a second for each receiver", AXIS_FROM_ZERO),
		by_time("adr_by_time", "Tree distance over shortest distance, 100 receivers",
			"ADR"),
		by_time("served_by_time", "Reachable receivers that are served, of 100", "share"),
	};

	results.histories = must_calloc(results.runs * SIZES * MODE_COUNT, sizeof(struct history));
	parallel_run("both protocols", results.runs * SIZES, run_one, &results);
	for (size_t i = 0; i < results.runs * MODE_COUNT; i++)
		gather(&charts, &results, i / MODE_COUNT, i % MODE_COUNT);
	experiment_add_chart(experiment, &charts.adr_by_size);
	experiment_add_chart(experiment, &charts.served_by_size);
	experiment_add_chart(experiment, &charts.cost);
	experiment_add_chart(experiment, &charts.adr_by_time);
	experiment_add_chart(experiment, &charts.served_by_time);
	add_verdicts(experiment, &charts);
	free(results.histories);
}
