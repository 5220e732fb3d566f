/* ramify sim run: runs one scenario and reports the result. */
#include <time.h>

#include "bench/sim/check.h"
#include "bench/sim/commands.h"
#include "bench/sim/picture.h"
#include "bench/sim/playback.h"
#include "bench/sim/wire.h"
#include "config/document.h"
#include "control/node/json.h"
#include "control/show/format.h"
#include "control/show/table.h"
#include "control/tree/show.h"

static json_t *id_of(const struct network *network, uint32_t node)
{
	return json_object_get(network->scenario->topology.nodes[node].entry, "id");
}

static json_t *report_joins(const struct playback *play, const struct channel *channel)
{
	json_t *joins = json_array();

	for (const struct join_attempt *attempt = play->attempts;
	     attempt < play->attempts + play->attempt_count; attempt++) {
		if (!channel_equal(&attempt->channel, channel))
			continue;

		json_t *join = json_pack(
			"{sO sb sI so}", "node", id_of(play->network, attempt->node), "accepted",
			attempt->is_accepted, "messages", (json_int_t)attempt->messages, "at_s",
			json_seconds(attempt->began_us));

		if (attempt->has_ended)
			json_object_set_new(
				join, "took_ms",
				json_thousandths(attempt->ended_us - attempt->began_us));
		if (!attempt->is_accepted)
			json_object_set_new(
				join, "reason",
				json_string(attempt->failure != JOIN_FAILURE_NONE
						    ? join_failure_name(attempt->failure)
						    : "unfinished"));
		json_array_append_new(joins, join);
	}
	return joins;
}

static uint64_t total_reserved_kbps(const struct network *network)
{
	uint64_t reserved_kbps = 0;

	for (uint32_t index = 0; index < network->graph->node_count; index++) {
		const struct node *node = &network->routers[index].node;

		for (uint16_t port = 0; port < node->port_count; port++)
			reserved_kbps += node->ports[port].reserved_kbps;
	}
	return reserved_kbps;
}

/* Ports keep only totals, so one channel of several is given what its copies take. */
static uint64_t reserved_for_kbps(const struct network *network, const struct trace *trace)
{
	if (network->scenario->channel_count == 1)
		return total_reserved_kbps(network);
	return protocol_sim(trace->rule->protocol)->reserves_nothing
		       ? 0
		       : trace->copy_count * trace->rule->bandwidth_kbps;
}

static void report_trace(json_t *result, const struct network *network, const struct trace *trace)
{
	json_t *receiving = json_object();
	json_t *delays = json_object();
	json_t *copies = json_array();

	for (uint32_t node = 0; node < network->graph->node_count; node++) {
		const struct trace_visit *visit = &trace->visits[node];

		if (visit->deliveries == 0)
			continue;
		json_object_set_new(receiving, network_name(network, node),
				    json_integer(visit->deliveries));
		json_object_set_new(delays, network_name(network, node),
				    json_thousandths(visit->metrics.delay_us));
	}
	for (size_t i = 0; i < trace->copy_count; i++) {
		const struct arc *ends = &network->graph->arcs[trace->copies[i]];

		json_array_append_new(copies, json_pack("[OO]", id_of(network, ends->from),
							id_of(network, ends->to)));
	}
	json_object_update_new(result,
			       json_pack("{so so so so sf}", "receiving", receiving, "copies",
					 copies, "reserved_mbps",
					 json_thousandths(reserved_for_kbps(network, trace)),
					 "delay_ms", delays, "cost", trace_cost(network, trace)));
}

/* As in a router's status, for each router that has had any. */
static json_t *report_shortages(const struct network *network)
{
	json_t *all = json_object();

	for (uint32_t node = 0; node < network->graph->node_count; node++) {
		uint64_t refusals = network->routers[node].mrib.refusals_for_room;

		if (refusals > 0)
			json_object_set_new(all, network_name(network, node),
					    json_pack("{sI}", "flows", (json_int_t)refusals));
	}
	return all;
}

/* What the channels have in common. `problem` is NULL if there is none. */
static void report_network(json_t *result, const struct network *network,
			   const struct error *problem)
{
	const struct sim_counters *counters = &network->counters;

	json_object_update_new(
		result,
		json_pack("{si si s{sI sI sI sI sI} ss?}", "nodes", (int)network->graph->node_count,
			  "links", (int)network->scenario->topology.link_count, "signalling",
			  "packets", (json_int_t)counters->packets, "bytes",
			  (json_int_t)counters->bytes, "hellos", (json_int_t)counters->hellos,
			  "bulletins", (json_int_t)counters->lsas, "records",
			  (json_int_t)counters->records, "problem",
			  problem != NULL ? problem->message : NULL));
	if (network->scenario->sets_max_flows)
		json_object_set_new(result, "shortages", report_shortages(network));
}

static json_t *report_state(const struct network *network, const struct channel *channel)
{
	json_t *all = json_object();

	for (uint32_t index = 0; index < network->graph->node_count; index++) {
		const struct node *node = &network->routers[index].node;

		if (!network->routers[index].is_running)
			continue;

		json_t *entry = json_pack("{so so}", "router_id", json_router(node->id), "tree",
					  trees_show_channel(node, channel));

		PROTOCOL_FOREACH (protocol) {
			if (node->protocols[protocol->owner] != NULL &&
			    protocol_sim(protocol)->add_state != NULL)
				protocol_sim(protocol)->add_state(node, entry);
		}
		json_object_set_new(all, network_name(network, index), entry);
	}
	return all;
}

static json_t *report_channel(const struct playback *play, const struct trace *traces,
			      const struct trace *trace, bool wants_state)
{
	const struct network *network = play->network;
	json_t *result = json_pack("{so}", "joins", report_joins(play, &trace->channel));
	struct error problem;

	report_trace(result, network, trace);
	report_network(result, network,
		       check_channel(network, traces, trace, &problem) ? NULL : &problem);
	if (wants_state)
		json_object_set_new(result, "state", report_state(network, &trace->channel));
	return result;
}

static json_t *report(const struct playback *play, const struct trace *traces, bool wants_state)
{
	const struct network *network = play->network;
	const struct scenario *scenario = network->scenario;

	if (scenario->channels->name == NULL)
		return report_channel(play, traces, traces, wants_state);

	json_t *channels = json_object();
	json_t *result = json_pack("{so so}", "channels", channels, "reserved_mbps",
				   json_thousandths(total_reserved_kbps(network)));
	struct error problem;

	for (size_t i = 0; i < scenario->channel_count; i++)
		json_object_set_new(channels, scenario->channels[i].name,
				    report_channel(play, traces, &traces[i], wants_state));
	report_network(result, network, check_settled(network, traces, &problem) ? NULL : &problem);
	return result;
}

/* A step is all that happens at one instant. A real router would read no packet meanwhile. */
static json_t *measure_cpu(struct playback *play)
{
	const struct scenario *scenario = play->network->scenario;
	struct timer_queue *timers = &play->network->timers;
	uint64_t last_us =
		scenario->event_count > 0 ? scenario->events[scenario->event_count - 1].at_us : 0;
	clock_t total = 0;
	clock_t longest = 0;

	playback_until(play, MIN(MAX(last_us, 1) - 1, scenario->until_us));
	for (uint64_t due_us = last_us; due_us <= scenario->until_us;
	     due_us = timer_next_due_us(timers)) {
		clock_t began = clock();

		playback_until(play, due_us);

		clock_t took = clock() - began;

		total += took;
		longest = MAX(longest, took);
	}
	return json_pack("{sf sf}", "cpu_s", (double)total / CLOCKS_PER_SEC, "longest_step_ms",
			 1000.0 * (double)longest / CLOCKS_PER_SEC);
}

static json_t *simulate(const struct scenario *scenario, const struct sim_options *options,
			struct error *error)
{
	struct capture_file *capture = NULL;

	if (options->capture_path != NULL &&
	    (capture = wire_open_capture(options->capture_path, error)) == NULL)
		return NULL;

	struct playback play = playback_start(scenario);

	play.network->capture = capture;

	json_t *timing = options->wants_timing ? measure_cpu(&play) : NULL;

	playback_until(&play, scenario->until_us);

	struct trace *traces = trace_all(play.network);
	bool is_written = (capture == NULL || wire_close_capture(capture, error)) &&
			  (options->picture_path == NULL ||
			   picture_of_tree(play.network, traces, options->picture_path, error));
	json_t *result = is_written ? report(&play, traces, options->wants_state) : NULL;

	json_object_set_new(result, "timing", timing);
	trace_free_all(play.network, traces);
	playback_end(&play);
	return result;
}

json_t *run_scenario(const struct sim_options *options, struct error *error)
{
	json_t *document = document_load(options->subject, TOPOLOGY_MAX_BYTES, error);
	struct scenario scenario = {0};
	bool is_valid =
		(document != NULL && scenario_read(document, options->subject, &scenario, error)) ||
		error_locate(error, "%s", options->subject);
	json_t *result = is_valid ? simulate(&scenario, options, error) : NULL;

	scenario_free(&scenario);
	json_decref(document);
	return result;
}

static void show_channel(json_t *result)
{
	struct table table = TABLE_WITH("JOIN", ">AT S", "FIRST ATTEMPT", ">MS", ">MESSAGES",
					">COPIES", ">DELAY MS");
	size_t index;
	json_t *join;

	json_array_foreach (json_object_get(result, "joins"), index, join) {
		struct phrase name = phrase_of_value(json_object_get(join, "node"));

		table_add(&table, "%s", name.text);
		table_add(&table, "%s", phrase_of_value(json_object_get(join, "at_s")).text);
		table_add(&table, "%s",
			  json_is_true(json_object_get(join, "accepted"))
				  ? "accepted"
				  : show_get_text(join, "reason"));
		table_add(&table, "%s", phrase_of_value(json_object_get(join, "took_ms")).text);
		table_add_count(&table, show_get_int(join, "messages"));
		table_add_count(&table,
				show_get_int(json_object_get(result, "receiving"), name.text));
		table_add(&table, "%s",
			  phrase_of_value(
				  json_object_get(json_object_get(result, "delay_ms"), name.text))
				  .text);
	}
	table_finish(&table, "No joins.");
	printf("\nOn %d routers and %d links, a packet crosses %zu links to reach %zu routers; %s "
	       "Mbit/s are reserved.\n",
	       (int)show_get_int(result, "nodes"), (int)show_get_int(result, "links"),
	       json_array_size(json_object_get(result, "copies")),
	       json_object_size(json_object_get(result, "receiving")),
	       phrase_of_value(json_object_get(result, "reserved_mbps")).text);
	printf("The cost of those links is %g.\n",
	       json_number_value(json_object_get(result, "cost")));
}

void run_show(json_t *result)
{
	json_t *channels = json_object_get(result, "channels");
	const char *name;
	json_t *item;

	if (channels == NULL)
		show_channel(result);
	json_object_foreach (channels, name, item) {
		printf("Channel %s\n", name);
		show_channel(item);
		putchar('\n');
	}
	printf("Signalling: %s\n", phrase_of_value(json_object_get(result, "signalling")).text);
	json_object_foreach (json_object_get(result, "shortages"), name, item)
		printf("The flow table of %s was full; refusals: %lld\n", name,
		       (long long)show_get_int(item, "flows"));
	if (json_is_string(json_object_get(result, "problem")))
		printf("Not settled: %s\n", show_get_text(result, "problem"));
}
