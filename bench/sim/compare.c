/* ramify sim compare: one scenario under each protocol. */
#include <stdlib.h>

#include "bench/sim/check.h"
#include "bench/sim/commands.h"
#include "bench/sim/parallel.h"
#include "bench/sim/playback.h"
#include "config/document.h"
#include "control/node/json.h"
#include "control/show/format.h"
#include "control/show/table.h"

enum {
	SAMPLE_EVERY_US = 10000,
};

static const char *const names[] = {"smrp", "hbh", "rmm", "dmr"};

struct comparison {
	struct scenario scenarios[ARRAY_SIZE(names)];
	json_t *results[ARRAY_SIZE(names)];
};

static json_t *rounded(double amount)
{
	return json_thousandths((uint64_t)llround(amount * 1000));
}

static uint32_t count_waiting(struct playback *play)
{
	struct trace trace = trace_channel(play->network, &play->channel);
	uint32_t waiting = 0;

	for (uint32_t node = 0; node < play->network->graph->node_count; node++)
		waiting += trace.visits[node].deliveries == 0 &&
			   play->network->routers[node].is_up &&
			   network_is_member(play->network, node, &play->channel);
	trace_free(&trace);
	return waiting;
}

/* Returns the sum of the times that members were without the stream. */
static uint64_t run_and_measure_outage(struct playback *play)
{
	const struct network *network = play->network;
	uint64_t waited_us = 0;
	uint32_t waiting = 0;

	do {
		uint64_t step_us = MIN(network->scenario->until_us - network->timers.now_us,
				       (uint64_t)SAMPLE_EVERY_US);
		uint64_t changes = network->flow_changes + play->next_event;

		playback_until(play, network->timers.now_us + step_us);
		waited_us += waiting * step_us;
		if (network->flow_changes + play->next_event != changes)
			waiting = count_waiting(play);
	} while (network->timers.now_us < network->scenario->until_us);
	return waited_us;
}

static json_t *report_joins(const struct playback *play)
{
	uint64_t took_us = 0;
	uint64_t accepted = 0;

	for (size_t i = 0; i < play->attempt_count; i++) {
		const struct join_attempt *attempt = &play->attempts[i];

		accepted += attempt->is_accepted;
		took_us += attempt->is_accepted ? attempt->ended_us - attempt->began_us : 0;
	}
	return json_pack("{sI sI so}", "joins", (json_int_t)play->attempt_count, "accepted",
			 (json_int_t)accepted, "mean_join_ms",
			 accepted > 0 ? json_thousandths(took_us / accepted) : json_null());
}

static json_t *report_routers(const struct playback *play, const struct trace *trace)
{
	const struct network *network = play->network;
	uint64_t longest_us = 0;
	int members = 0;
	int receiving = 0;
	int beyond_bounds = 0;
	int with_flows = 0;

	for (uint32_t node = 0; node < network->graph->node_count; node++) {
		const struct trace_visit *visit = &trace->visits[node];

		members += network_is_member(network, node, &play->channel);
		with_flows += network->routers[node].flows.count > 0;
		if (visit->deliveries == 0)
			continue;
		receiving++;
		beyond_bounds += !check_keeps_bounds(network, &visit->metrics);
		longest_us = MAX(longest_us, visit->metrics.delay_us);
	}
	return json_pack("{si si si so si}", "members", members, "receiving", receiving,
			 "beyond_bounds", beyond_bounds, "longest_delay_ms",
			 json_thousandths(longest_us), "routers_with_flows", with_flows);
}

static json_t *report_links(const struct network *network, const struct trace *trace)
{
	uint64_t *loads_kbps = must_calloc(network->graph->arc_count, sizeof(*loads_kbps));
	int overloaded = 0;

	for (size_t i = 0; i < trace->copy_count; i++)
		loads_kbps[trace->copies[i]] += scenario_rule(network->scenario)->bandwidth_kbps;
	for (uint32_t arc = 0; arc < network->graph->arc_count; arc++)
		overloaded += loads_kbps[arc] > network_quality(network, arc)->bandwidth_kbps;
	free(loads_kbps);
	return json_pack("{si sI so sI sI}", "overloaded_links", overloaded, "copies",
			 (json_int_t)trace->copy_count, "cost", rounded(trace_cost(network, trace)),
			 "records", (json_int_t)network->counters.records, "bulletins",
			 (json_int_t)network->counters.lsas);
}

static void run_one(void *context, size_t protocol)
{
	struct comparison *comparison = context;
	struct playback play = playback_start(&comparison->scenarios[protocol]);
	uint64_t waited_us = run_and_measure_outage(&play);
	struct trace trace = trace_channel(play.network, &play.channel);
	json_t *result = comparison->results[protocol] = report_joins(&play);
	struct error problem;
	bool is_settled = check_settled(play.network, &trace, &problem);

	json_object_set_new(result, "waited_s", json_seconds(waited_us));
	json_object_update_new(result, report_routers(&play, &trace));
	json_object_update_new(result, report_links(play.network, &trace));
	json_object_set_new(result, "problem",
			    is_settled ? json_null() : json_string(problem.message));
	trace_free(&trace);
	playback_end(&play);
}

/* Only RMM has controllers to fail. It is read first, so that errors name the file's own places. */
static bool read_all(json_t *document, const char *path, struct comparison *comparison,
		     struct error *error)
{
	static const size_t order[] = {2, 0, 1, 3};
	json_t *events = json_object_get(document, "events");

	for (size_t i = 0; i < ARRAY_SIZE(order); i++) {
		json_object_set_new(json_object_get(document, "tree"), "protocol",
				    json_string(names[order[i]]));
		if (!scenario_read(document, path, &comparison->scenarios[order[i]], error))
			return false;
		for (size_t at = json_array_size(events); at-- > 0;) {
			const json_t *event = json_array_get(events, at);

			if (json_object_get(event, "controller_down") != NULL ||
			    json_object_get(event, "controller_up") != NULL)
				json_array_remove(events, at);
		}
	}
	return true;
}

json_t *compare_run(const struct sim_options *options, struct error *error)
{
	json_t *document = document_load(options->subject, TOPOLOGY_MAX_BYTES, error);
	struct comparison comparison = {0};
	json_t *results = NULL;

	if ((document != NULL && read_all(document, options->subject, &comparison, error)) ||
	    error_locate(error, "%s", options->subject)) {
		parallel_run("protocols", ARRAY_SIZE(names), run_one, &comparison);
		results = json_object();
	}
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		json_object_set_new(results, names[i], comparison.results[i]);
		scenario_free(&comparison.scenarios[i]);
	}
	json_decref(document);
	return results;
}

void compare_show(json_t *results)
{
	static const char *const rows[][2] = {
		{"joins", "Joins"},
		{"accepted", "  accepted at the first attempt"},
		{"mean_join_ms", "  in a mean of, ms"},
		{"waited_s", "Members' time with no stream, s"},
		{"records", "Records over links"},
		{"bulletins", "Bulletins over links"},
		{"members", "Members at the end"},
		{"receiving", "  receiving"},
		{"beyond_bounds", "  beyond a bound"},
		{"longest_delay_ms", "Longest delay, ms"},
		{"copies", "Link crossings of a packet"},
		{"cost", "  their cost"},
		{"overloaded_links", "Links loaded past their bandwidth"},
		{"routers_with_flows", "Routers with flows"},
	};
	struct table table = TABLE_WITH(" ", ">SMRP", ">HBH", ">RMM", ">DMR");
	const char *name;
	json_t *result;

	for (size_t row = 0; row < ARRAY_SIZE(rows); row++) {
		table_add(&table, "%s", rows[row][1]);
		json_object_foreach (results, name, result)
			table_add(&table, "%s",
				  phrase_of_value(json_object_get(result, rows[row][0])).text);
	}
	table_finish(&table, "");
	json_object_foreach (results, name, result) {
		if (json_is_string(json_object_get(result, "problem")))
			printf("Not settled under %s: %s\n", name,
			       show_get_text(result, "problem"));
	}
}
