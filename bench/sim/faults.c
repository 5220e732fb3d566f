/*
 * ramify sim faults: random networks on which messages are lost, repeated and reordered while
 * members come and go and links and routers fail. Then the faults end, and all must settle.
 */
#include <stdatomic.h>
#include <stdlib.h>

#include "bench/sim/check.h"
#include "bench/sim/commands.h"
#include "bench/sim/parallel.h"
#include "bench/sim/playback.h"
#include "control/show/format.h"

#define LOSS 0.1
#define PLAIN_SHARE 0.3
#define REPEAT_AND_REORDER 0.05

enum {
	SMALLEST_NETWORK = 6,
	LARGEST_NETWORK = 24,
	FAULTS_BEGIN_S = 1,
	FAULTS_END_S = 25,
	SETTLING_S = 20,
	LOOP_CHECK_EVERY_US = 100000,
	/* Shorter than the make-before-break overlap, so that no step of a switch is missed. */
	SWITCH_CHECK_EVERY_US = 5000,
	EVENTS = 30,
	REBUILDS = 8,
};

struct fault_runs {
	const struct sim_options *options;
	const struct protocol *protocol;
	atomic_uint looped;		/* runs with a loop that went away */
	atomic_uint failures_in_switch; /* failures in the middle of a rebuild's switch */
	json_t **failures;		/* by run; NULL where all went well */
};

static json_t *draw_network(const struct protocol *protocol, uint32_t seed, struct random *random)
{
	int nodes = SMALLEST_NETWORK +
		    (int)random_below(random, LARGEST_NETWORK - SMALLEST_NETWORK + 1);
	json_t *tree = json_pack("{ss si ss}", "protocol", protocol->name, "bandwidth_mbps", 5,
				 "group", seed % 4 == 0 ? "ff3e::8000:1" : "232.1.1.1");

	if (seed % 3 == 0)
		json_object_set_new(tree, "max_delay_ms",
				    json_integer(4 + (json_int_t)random_below(random, 8)));
	return json_pack(
		"{si sI si s{s{si s[ii] s[ii] sb sf}} so si sb s{sf sf sf si} s{si sb}}", "version",
		1, "seed", (json_int_t)seed, "until_s", FAULTS_END_S + SETTLING_S, "topology",
		"waxman", "nodes", nodes, "bandwidth_mbps", 1, 30, "cost", 1, 10, "asymmetric",
		true, "plain", protocol == &hbh_protocol && seed % 2 == 0 ? PLAIN_SHARE : 0, "tree",
		tree, "source", 0, "authenticated", seed % 8 == 0, "faults", "loss", LOSS, "repeat",
		REPEAT_AND_REORDER, "reorder", REPEAT_AND_REORDER, "until_s", FAULTS_END_S, "smrp",
		"levels", seed % 5 == 0 ? 1 + (int)random_below(random, 3) : 2, "directed",
		seed % 7 == 0);
}

/* Most failures are repaired before the faults end, half of them within a second. */
static void add_failure(json_t *events, struct random *random, double at_s, bool is_link,
			json_t *what)
{
	double repaired_s = at_s + random_share(random) * (random_below(random, 2) ? 1 : 10);

	json_array_append_new(events, json_pack("{sf sO sb}", "at_s", at_s,
						is_link ? "link_down" : "router_down", what,
						"silent", (int)random_below(random, 2)));
	if (repaired_s < FAULTS_END_S)
		json_array_append_new(events, json_pack("{sf sO}", "at_s", repaired_s,
							is_link ? "link_up" : "router_up", what));
	json_decref(what);
}

static json_t *draw_events(const struct topology *topology, struct random *random)
{
	const struct graph *graph = &topology->graph;
	json_t *events = json_array();
	double at_s = 0;

	for (size_t i = 0; i < EVENTS; i++) {
		const struct arc *link = &graph->arcs[random_below(random, graph->arc_count)];
		int node = (int)random_below(random, graph->node_count);
		uint64_t kind = random_below(random, 10);

		/* Every third comes within milliseconds of the one before. */
		at_s = i % 3 != 2 ? random_between(random, FAULTS_BEGIN_S, FAULTS_END_S - 1)
				  : at_s + random_share(random) / 100;
		if (kind < 7 && !topology->nodes[node].is_plain)
			json_array_append_new(events, json_pack("{sf si}", "at_s", at_s,
								kind < 5 ? "join" : "leave", node));
		else if (kind < 9)
			add_failure(events, random, at_s, true,
				    json_pack("[ii]", (int)link->from, (int)link->to));
		else
			add_failure(events, random, at_s, false, json_integer(node));
	}
	return events;
}

/* The source's router has a controller, so that whoever can be served can reach one. */
static void add_controllers(json_t *document, bool is_native, uint32_t seed, struct random *random)
{
	json_t *events = json_object_get(document, "events");
	double killed_s = random_between(random, FAULTS_BEGIN_S, FAULTS_END_S - 1);

	json_object_set_new(
		document, "rmm",
		json_pack("{ss si so}", "mode", is_native ? "native" : "rendezvous", "max_hops",
			  (int)(seed % 4 == 1 ? 30 : 1 + random_below(random, 3)), "controllers",
			  seed % 2 == 0 ? json_pack("[i]", 0) : json_pack("[ii]", 1, 0)));
	/* State from a router that died before its first Hello must time out within the run. */
	json_object_set_new(document, "rsvp", json_pack("{si}", "refresh_s", 3));
	json_array_append_new(events, json_pack("{sf si}", "at_s", killed_s, "controller_down", 0));
	json_array_append_new(events, json_pack("{sf si}", "at_s",
						random_between(random, killed_s, FAULTS_END_S),
						"controller_up", 0));
}

/* Links get jitter and loss, and half of the rebuilds are followed at once by a failure. */
static void add_rebuilds(json_t *document, const struct graph *graph, uint32_t seed,
			 struct random *random)
{
	json_t *events = json_object_get(document, "events");
	json_t *tree = json_object_get(document, "tree");

	if (seed % 5 == 1)
		json_object_set_new(tree, "max_jitter_ms", json_real(random_between(random, 1, 4)));
	if (seed % 7 == 1)
		json_object_set_new(tree, "max_loss",
				    json_real(random_between(random, 0.01, 0.04)));
	for (size_t i = 0; i < REBUILDS; i++) {
		const struct arc *link = &graph->arcs[random_below(random, graph->arc_count)];
		double at_s = random_between(random, FAULTS_BEGIN_S, FAULTS_END_S - 1);

		/* A changed cost gives the rebuild something to gain. */
		json_array_append_new(events,
				      json_pack("{sf s[ii] sf}", "at_s", at_s - 0.5, "link_cost",
						(int)link->from, (int)link->to, "cost",
						random_below(random, 2) ? 0.5 : 30));
		json_array_append_new(events, json_pack("{sf sb}", "at_s", at_s, "rebuild", true));
		at_s += 0.15 * random_share(random);
		link = &graph->arcs[random_below(random, graph->arc_count)];
		if (i % 4 == 0)
			add_failure(events, random, at_s, true,
				    json_pack("[ii]", (int)link->from, (int)link->to));
		else if (i % 4 == 1)
			add_failure(events, random, at_s, false, json_integer(link->to));
		else if (i % 4 == 2)
			json_array_append_new(events,
					      json_pack("{sf si}", "at_s", at_s,
							i < 4 ? "join" : "leave", (int)link->to));
	}
}

static json_t *draw_scenario(const struct fault_runs *trial, uint32_t seed)
{
	struct random random = {~(uint64_t)seed};
	json_t *document = draw_network(trial->protocol, seed, &random);
	struct scenario bare;

	if (trial->protocol == &dmr_protocol)
		json_object_update_new(
			json_object_get(json_object_get(document, "topology"), "waxman"),
			json_pack("{s[ii] s[if]}", "jitter_ms", 0, 1, "loss", 0, 0.01));
	scenario_must_read(json_incref(document), &bare);
	json_object_set_new(document, "events", draw_events(&bare.topology, &random));
	if (trial->protocol == &dmr_protocol)
		add_rebuilds(document, &bare.topology.graph, seed, &random);
	scenario_free(&bare);
	if (trial->protocol == &rmm_protocol)
		add_controllers(document, trial->options->is_native, seed, &random);
	return document;
}

static bool holds(struct playback *play, struct error *problem,
		  bool (*check)(const struct network *, const struct trace *, struct error *))
{
	struct trace trace = trace_channel(play->network, &play->channel);
	bool is_ok = check(play->network, &trace, problem) ||
		     error_locate(problem, "at %.1f s", (double)play->network->timers.now_us / 1e6);

	trace_free(&trace);
	return is_ok;
}

/* Whether the next event is a failure that is due by then, and the root is changing the tree. */
static bool fails_during_switch(const struct playback *play, uint64_t time_us)
{
	const struct scenario *scenario = play->network->scenario;
	const struct scenario_event *event = &scenario->events[play->next_event];

	if (play->next_event == scenario->event_count || event->at_us > time_us ||
	    (event->kind != EVENT_LINK_DOWN && event->kind != EVENT_ROUTER_DOWN))
		return false;

	json_t *tree = network_show_tree(play->network, scenario->source, &play->channel);
	const char *state = show_get_text(tree, "rebuild_state");
	bool is_switching = strcmp(state, "preparing") == 0 || strcmp(state, "switching") == 0;

	json_decref(tree);
	return is_switching;
}

/* HBH's data follows the routes ahead of its signalling, so there a passing loop is only counted.
 */
static bool survives(struct fault_runs *trial, struct playback *play, struct error *problem)
{
	bool has_looped = false;
	struct network *network = play->network;
	uint64_t settled_us = network->scenario->until_us;
	bool is_dmr = trial->protocol == &dmr_protocol;

	for (uint64_t now_us = 0; now_us <= FAULTS_END_S * US_PER_SECOND;
	     now_us += is_dmr ? SWITCH_CHECK_EVERY_US : LOOP_CHECK_EVERY_US) {
		uint64_t flow_changes = network->flow_changes;

		trial->failures_in_switch += is_dmr && fails_during_switch(play, now_us);
		playback_until(play, now_us);
		if (!is_dmr || network->flow_changes != flow_changes)
			has_looped |= !holds(play, problem, check_no_loop);
		if (has_looped && trial->protocol != &hbh_protocol)
			return false;
	}
	trial->looped += has_looped;
	playback_until(play, settled_us);
	if (!holds(play, problem, check_settled))
		return false;
	for (uint32_t node = 0; node < network->graph->node_count; node++)
		network_leave(network, node, &play->channel);
	playback_until(play, settled_us + SETTLING_S * US_PER_SECOND);
	for (uint32_t node = 0; node < network->graph->node_count; node++) {
		if (protocols_count_state(&network->routers[node].node) > 0)
			return error_set(problem, "orphan: %s has state after all have left",
					 network_name(network, node));
	}
	return holds(play, problem, check_settled);
}

static void run_one(void *context, size_t index)
{
	struct fault_runs *trial = context;
	uint32_t seed = trial->options->first_seed + (uint32_t)index;
	json_t *document = draw_scenario(trial, seed);
	struct scenario scenario;
	struct error problem;

	scenario_must_read(json_incref(document), &scenario);

	struct playback play = playback_start(&scenario);

	if (!survives(trial, &play, &problem))
		trial->failures[index] =
			json_pack("{sI ss sO}", "seed", (json_int_t)seed, "problem",
				  problem.message, "scenario", document);
	playback_end(&play);
	scenario_free(&scenario);
	json_decref(document);
}

json_t *faults_run(const struct sim_options *options, const struct protocol *protocol)
{
	struct fault_runs trial = {options, protocol, 0, 0,
				   must_calloc(options->runs, sizeof(json_t *))};
	json_t *failures = json_array();

	parallel_run("faults", options->runs, run_one, &trial);
	for (size_t i = 0; i < options->runs; i++) {
		if (trial.failures[i] != NULL)
			json_array_append_new(failures, trial.failures[i]);
	}
	free(trial.failures);
	return json_pack("{sI sI sI so}", "runs", (json_int_t)options->runs, "passing_loops",
			 (json_int_t)trial.looped, "switches_struck",
			 (json_int_t)trial.failures_in_switch, "failures", failures);
}

void faults_show(json_t *result)
{
	const json_t *failures = json_object_get(result, "failures");
	size_t index;
	json_t *failure;

	json_array_foreach (failures, index, failure)
		printf("seed %lld: %s\n", (long long)show_get_int(failure, "seed"),
		       show_get_text(failure, "problem"));
	if (show_get_int(result, "passing_loops") > 0)
		printf("%lld runs had a loop that went away.\n",
		       (long long)show_get_int(result, "passing_loops"));
	if (show_get_int(result, "switches_struck") > 0)
		printf("%lld links or routers failed while a rebuild was switching over.\n",
		       (long long)show_get_int(result, "switches_struck"));
	printf("%zu of %lld runs failed.%s\n", json_array_size(failures),
	       (long long)show_get_int(result, "runs"),
	       json_array_size(failures) > 0 ? " With --json each comes with its scenario." : "");
}
