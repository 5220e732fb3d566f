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
	TITLE_SIZE = 32,
};

struct comparison {
	const char *names[MAX_PROTOCOLS + 1];
	size_t count;
	struct scenario scenarios[MAX_PROTOCOLS];
	json_t *results[MAX_PROTOCOLS];
};

static json_t *rounded(double amount)
{
	return json_thousandths((uint64_t)llround(amount * 1000));
}

static uint32_t count_waiting(struct network *network)
{
	struct trace *traces = trace_all(network);
	uint32_t waiting = 0;

	for (size_t i = 0; i < network->scenario->channel_count; i++) {
		for (uint32_t node = 0; node < network->graph->node_count; node++)
			waiting += traces[i].visits[node].deliveries == 0 &&
				   network->routers[node].is_up &&
				   network_is_member(network, node, &traces[i].channel);
	}
	trace_free_all(network, traces);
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
			waiting = count_waiting(play->network);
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

static json_t *report_routers(const struct network *network, const struct trace *traces)
{
	uint64_t longest_us = 0;
	int members = 0;
	int receiving = 0;
	int beyond_bounds = 0;
	int with_flows = 0;

	for (uint32_t node = 0; node < network->graph->node_count; node++) {
		with_flows += network->routers[node].flows.count > 0;
		for (size_t i = 0; i < network->scenario->channel_count; i++) {
			const struct trace_visit *visit = &traces[i].visits[node];

			members += network_is_member(network, node, &traces[i].channel);
			if (visit->deliveries == 0)
				continue;
			receiving++;
			beyond_bounds += !check_keeps_bounds(traces[i].rule, &visit->metrics);
			longest_us = MAX(longest_us, visit->metrics.delay_us);
		}
	}
	return json_pack("{si si si so si}", "members", members, "receiving", receiving,
			 "beyond_bounds", beyond_bounds, "longest_delay_ms",
			 json_thousandths(longest_us), "routers_with_flows", with_flows);
}

static json_t *report_links(const struct network *network, const struct trace *traces)
{
	uint64_t *loads_kbps = must_calloc(network->graph->arc_count, sizeof(*loads_kbps));
	int overloaded = 0;
	size_t copies = 0;
	double cost = 0;

	for (const struct trace *trace = traces; trace < traces + network->scenario->channel_count;
	     trace++) {
		for (size_t i = 0; i < trace->copy_count; i++)
			loads_kbps[network->first_arcs[trace->copies[i]]] +=
				trace->rule->bandwidth_kbps;
		copies += trace->copy_count;
		cost += trace_cost(network, trace);
	}
	for (uint32_t arc = 0; arc < network->graph->arc_count; arc++)
		overloaded += loads_kbps[arc] > network_quality(network, arc)->bandwidth_kbps;
	free(loads_kbps);
	return json_pack("{si sI so sI sI}", "overloaded_links", overloaded, "copies",
			 (json_int_t)copies, "cost", rounded(cost), "records",
			 (json_int_t)network->counters.records, "bulletins",
			 (json_int_t)network->counters.lsas);
}

static void run_one(void *context, size_t protocol)
{
	struct comparison *comparison = context;
	struct playback play = playback_start(&comparison->scenarios[protocol]);
	uint64_t waited_us = run_and_measure_outage(&play);
	struct trace *traces = trace_all(play.network);
	json_t *result = comparison->results[protocol] = report_joins(&play);
	struct error problem;
	bool is_settled = check_settled(play.network, traces, &problem);

	json_object_set_new(result, "waited_s", json_seconds(waited_us));
	json_object_update_new(result, report_routers(play.network, traces));
	json_object_update_new(result, report_links(play.network, traces));
	json_object_set_new(result, "problem",
			    is_settled ? json_null() : json_string(problem.message));
	trace_free_all(play.network, traces);
	playback_end(&play);
}

/* Reads the scenario under each protocol that has controllers, or else under each that has none. */
static bool read_under(bool has_controllers, json_t *document, const char *path,
		       struct comparison *comparison, struct error *error)
{
	for (size_t i = 0; i < comparison->count; i++) {
		const char *name = comparison->names[i];
		size_t index;
		json_t *channel;

		if ((protocol_sim(protocol_find(name))->controller != NULL) != has_controllers)
			continue;
		json_object_set_new(json_object_get(document, "tree"), "protocol",
				    json_string(name));
		json_array_foreach (json_object_get(document, "channels"), index, channel)
			json_object_set_new(json_object_get(channel, "tree"), "protocol",
					    json_string(name));
		if (!scenario_read(document, path, &comparison->scenarios[i], error))
			return false;
	}
	return true;
}

/* The whole file is read first, so that errors name its own places. */
static bool read_all(json_t *document, const char *path, struct comparison *comparison,
		     struct error *error)
{
	json_t *events = json_object_get(document, "events");

	if (!read_under(true, document, path, comparison, error))
		return false;
	for (size_t at = json_array_size(events); at-- > 0;) {
		const json_t *event = json_array_get(events, at);

		if (json_object_get(event, "controller_down") != NULL ||
		    json_object_get(event, "controller_up") != NULL)
			json_array_remove(events, at);
	}
	return read_under(false, document, path, comparison, error);
}

json_t *compare_run(const struct sim_options *options, struct error *error)
{
	json_t *document = document_load(options->subject, TOPOLOGY_MAX_BYTES, error);
	struct comparison comparison = {0};
	json_t *results = NULL;

	protocol_list_tree_builders(comparison.names);
	while (comparison.names[comparison.count] != NULL)
		comparison.count++;
	if ((document != NULL && read_all(document, options->subject, &comparison, error)) ||
	    error_locate(error, "%s", options->subject)) {
		parallel_run("protocols", comparison.count, run_one, &comparison);
		results = json_object();
	}
	for (size_t i = 0; i < comparison.count; i++) {
		json_object_set_new(results, comparison.names[i], comparison.results[i]);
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
	char titles[MAX_PROTOCOLS][TITLE_SIZE];
	const char *headings[MAX_PROTOCOLS + 2] = {" "};
	size_t count = 0;
	const char *name;
	json_t *result;

	json_object_foreach (results, name, result) {
		snprintf(titles[count], TITLE_SIZE, ">%s", protocol_find(name)->title);
		headings[count + 1] = titles[count];
		count++;
	}

	struct table table = table_with(headings);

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
