/*
 * ramify sim faults: random networks on which messages are lost, repeated and reordered while
 * members come and go and links and routers fail. Then the faults end, and all must settle.
 */
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "bench/sim/check.h"
#include "bench/sim/draw.h"
#include "bench/sim/parallel.h"
#include "bench/sim/playback.h"
#include "control/show/format.h"

enum {
	LOOP_CHECK_EVERY_US = 100000,
	/* Shorter than the make-before-break overlap, so that no step of a switch is missed. */
	SWITCH_CHECK_EVERY_US = 5000,
};

struct fault_runs {
	const struct sim_options *options;
	atomic_uint looped;		/* runs with a loop that went away */
	atomic_uint failures_in_switch; /* failures in the middle of a rebuild's switch */
	json_t **failures;		/* by run; NULL where all went well */
};

static bool fail_now(const struct network *network, struct error *problem)
{
	return error_locate(problem, "at %.1f s", (double)network->timers.now_us / 1e6);
}

static bool is_settled(struct network *network, struct error *problem)
{
	struct trace *traces = trace_all(network);
	bool holds = check_settled(network, traces, problem) || fail_now(network, problem);

	trace_free_all(network, traces);
	return holds;
}

/* Data that follows the routes moves ahead of its signalling, so its loops are only noted. */
static bool has_no_loop(struct network *network, bool *has_looped, struct error *problem)
{
	struct trace *traces = trace_all(network);
	bool holds = true;

	for (size_t i = 0; holds && i < network->scenario->channel_count; i++) {
		if (check_no_loop(network, &traces[i], problem))
			continue;
		*has_looped = true;
		holds = protocol_sim(traces[i].rule->protocol)->follows_routes ||
			fail_now(network, problem);
	}
	trace_free_all(network, traces);
	return holds;
}

/* Whether the next event is a failure that is due by then, while a root is changing its tree. */
static bool fails_during_switch(const struct playback *play, uint64_t time_us)
{
	const struct scenario *scenario = play->network->scenario;
	const struct scenario_event *event = &scenario->events[play->next_event];

	if (play->next_event == scenario->event_count || event->at_us > time_us ||
	    (event->kind != EVENT_LINK_DOWN && event->kind != EVENT_ROUTER_DOWN))
		return false;

	bool is_switching = false;

	for (size_t i = 0; i < scenario->channel_count; i++) {
		struct channel channel = network_channel_at(play->network, i);
		json_t *tree =
			network_show_tree(play->network, scenario->channels[i].source, &channel);
		const char *state = show_get_text(tree, "rebuild_state");

		is_switching |= strcmp(state, "preparing") == 0 || strcmp(state, "switching") == 0;
		json_decref(tree);
	}
	return is_switching;
}

static bool survives_faults(struct fault_runs *trial, struct playback *play, struct error *problem)
{
	struct network *network = play->network;
	bool has_looped = false;
	bool rebuilds = false;

	for (size_t i = 0; i < trial->options->protocol_count; i++)
		rebuilds |= trial->options->protocols[i]->ops->rebuild != NULL;
	for (uint64_t now_us = 0; now_us <= DRAW_FAULTS_END_S * US_PER_SECOND;
	     now_us += rebuilds ? SWITCH_CHECK_EVERY_US : LOOP_CHECK_EVERY_US) {
		uint64_t flow_changes = network->flow_changes;

		trial->failures_in_switch += rebuilds && fails_during_switch(play, now_us);
		playback_until(play, now_us);
		if ((!rebuilds || network->flow_changes != flow_changes) &&
		    !has_no_loop(network, &has_looped, problem))
			return false;
	}
	trial->looped += has_looped;
	playback_until(play, network->scenario->until_us);
	return is_settled(network, problem);
}

static bool leaves_nothing(struct playback *play, struct error *problem)
{
	struct network *network = play->network;

	for (size_t i = 0; i < network->scenario->channel_count; i++) {
		struct channel channel = network_channel_at(network, i);

		for (uint32_t node = 0; node < network->graph->node_count; node++)
			network_leave(network, node, &channel);
	}
	playback_until(play, network->scenario->until_us + DRAW_SETTLING_S * US_PER_SECOND);
	for (uint32_t node = 0; node < network->graph->node_count; node++) {
		if (protocols_count_state(&network->routers[node].node) > 0)
			return error_set(problem, "orphan: %s has state after all have left",
					 network_name(network, node));
	}
	return is_settled(network, problem);
}

static void run_one(void *context, size_t index)
{
	struct fault_runs *trial = context;
	uint32_t seed = trial->options->first_seed + (uint32_t)index;
	json_t *document = draw_scenario(trial->options, seed);
	struct scenario scenario;
	struct error problem;

	scenario_must_read(json_incref(document), &scenario);

	struct playback play = playback_start(&scenario);

	if (!survives_faults(trial, &play, &problem) || !leaves_nothing(&play, &problem))
		trial->failures[index] =
			json_pack("{sI ss sO}", "seed", (json_int_t)seed, "problem",
				  problem.message, "scenario", document);
	playback_end(&play);
	scenario_free(&scenario);
	json_decref(document);
}

json_t *faults_run(const struct sim_options *options)
{
	struct fault_runs trial = {options, 0, 0, must_calloc(options->runs, sizeof(json_t *))};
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
