#include "control/cli/commands.h"

#include <stdlib.h>
#include <string.h>

#include "control/show/show.h"
#include "lib/drawing.h"
#include "lib/file_replace.h"
#include "lib/log.h"
#include "model/drop.h"
#include "model/protocol.h"

enum {
	MAX_COMMANDS = 64,
};

static int finish(const struct invocation *invocation, json_t *result, const struct error *error)
{
	if (result == NULL)
		return show_failure(error, invocation->client.refusal, invocation->wants_json);
	if (invocation->wants_json)
		show_json(result);
	else if (invocation->command->show != NULL)
		invocation->command->show(result);
	else
		puts(invocation->command->done);
	json_decref(result);
	return EXIT_DONE;
}

/* A page's first member is its array of items. */
static json_t *items_of(json_t *page)
{
	return json_object_iter_value(json_object_iter(page));
}

/* Follows a list's cursor to the end, unless the user asked for one page. */
static json_t *call_paged(struct cli_client *client, const char *method, json_t *params,
			  struct error *error)
{
	json_t *first = client_call(client, method, params, error);

	while (json_is_string(json_object_get(first, "cursor")) &&
	       json_object_get(params, "limit") == NULL) {
		json_object_set(params, "cursor", json_object_get(first, "cursor"));

		json_t *page = client_call(client, method, params, error);

		if (page == NULL) {
			json_decref(first);
			return NULL;
		}
		json_array_extend(items_of(first), items_of(page));
		json_object_set(first, "cursor", json_object_get(page, "cursor"));
		json_decref(page);
	}
	return first;
}

static int run_method(struct invocation *invocation)
{
	const struct command *command = invocation->command;
	json_t *params = NULL;
	struct error error;

	if (command->read_params == NULL && invocation->words[0] != NULL)
		return log_usage("unexpected argument '%s'", invocation->words[0]);
	if (command->read_params != NULL) {
		params = command->read_params(invocation->words, &error);
		if (params == NULL)
			return log_usage("%s", error.message);
	}

	json_t *result = call_paged(&invocation->client, command->method, params, &error);

	json_decref(params);
	if (invocation->wants_json || json_object_get(result, "cursor") == NULL)
		return finish(invocation, result, &error);
	command->show(items_of(result));
	if (json_is_string(json_object_get(result, "cursor")))
		log_info("there are more; go on with 'cursor %s'", show_get_text(result, "cursor"));
	json_decref(result);
	return EXIT_DONE;
}

static int run_call(struct invocation *invocation)
{
	char **words = invocation->words;
	json_t *params = NULL;
	struct error error;

	if (words[0] == NULL || (words[1] != NULL && words[2] != NULL))
		return log_usage("call takes METHOD and, in one argument, PARAMS_JSON");
	if (words[1] != NULL) {
		params = args_parse_json(words[1], &error);
		if (params == NULL)
			return log_usage("%s", error.message);
	}

	json_t *result = client_call(&invocation->client, words[0], params, &error);

	json_decref(params);
	return finish(invocation, result, &error);
}

static void write_dot(FILE *file, const void *drawing)
{
	fputs(show_get_text(drawing, "dot"), file);
}

static int run_draw(struct invocation *invocation)
{
	const char *path = invocation->words[0];
	struct error error;
	json_t *params = path != NULL ? args_to_object(invocation->words + 1, &error) : NULL;

	if (params == NULL)
		return log_usage("%s", path != NULL ? error.message : "name the file to draw in");

	json_t *drawing =
		client_call(&invocation->client, invocation->command->method, params, &error);
	bool is_saved = drawing != NULL && drawing_save(path, write_dot, drawing, &error);

	json_decref(params);
	json_decref(drawing);
	return finish(invocation, is_saved ? json_object() : NULL, &error);
}

/* The daemon writes only its own file. Any other is written here, with the user's rights. */
static int run_save(struct invocation *invocation)
{
	const char *path = invocation->words[0];
	struct error error;

	if (path == NULL)
		return run_method(invocation);
	if (invocation->words[1] != NULL || strncmp(path, "--", 2) == 0)
		return log_usage("config save takes one FILE at the most");

	json_t *config = client_call(&invocation->client, "config.get", NULL, &error);
	struct stat before;
	bool exists = stat(path, &before) == 0;
	bool is_saved = config != NULL && file_replace(path, show_write_json, config, &error);

	if (exists)
		file_warn_of_new_owner(path, &before);
	json_decref(config);
	return finish(invocation, is_saved ? json_pack("{so?}", "path", json_string(path)) : NULL,
		      &error);
}

static void show_added(json_t *result)
{
	const char *unresolved = json_string_value(json_object_get(result, "unresolved"));

	puts(json_is_true(json_object_get(result, "replaced")) ? "Replaced the flow."
							       : "Added the flow.");
	if (unresolved != NULL)
		log_warning("an output sends nothing: %s", drop_meaning(drop_find(unresolved)));
}

static const char flow_add_details[] =
	"MATCH is one of these; with 'port', packets that arrive elsewhere are dropped:\n"
	"  [source SOURCE] group GROUP [port PORT]\n"
	"  label LABEL [port PORT]\n"
	"OUTPUT is one of:\n"
	"  port PORT                       native IP multicast\n"
	"  via NEXT_HOP labels A,B|none    MPLS; under a label match, in place of the top label\n"
	"  lookup                          pop the label and match what is under it\n"
	"  hbh ROUTER                      HBH data\n"
	"  unicast HOST [udp_port PORT]    the datagram itself, readdressed\n"
	"A flow in JSON, as one argument, works too.\n"
	"\n"
	"Examples:\n"
	"  ramify flow add source 10.0.0.5 group 232.1.1.1 port up to port tv to hbh 198.51.100.7\n"
	"  ramify flow add label 200 to via 10.0.1.2 labels 300 to lookup\n";

/* The protocols' commands are listed between these and the next. */
static const struct command first_commands[] = {
	{"status", NULL, NULL, "show the daemon's version, uptime and table sizes", NULL,
	 .method = "status", .show = show_status},
	{"port", "list", NULL, "show the ports and their counters", NULL, .method = "port.list",
	 .show = show_ports},
	{"flow", "list", "[KEY VALUE]...", "show the flows, their counters and their drops",
	 "KEY is source, group, label or owner, to filter; or limit and cursor, for one page.\n"
	 "\nExample:\n  ramify flow list group 232.1.1.1\n",
	 .method = "flow.list", .read_params = args_to_object, .show = show_flows},
	{"flow", "add", "MATCH to OUTPUT...", "add a flow, or replace the one with that match",
	 flow_add_details, .method = "flow.add", .read_params = args_to_flow, .show = show_added},
	{"flow", "delete", "MATCH", "delete a flow",
	 "Examples:\n  ramify flow delete source 10.0.0.5 group 232.1.1.1\n"
	 "  ramify flow delete label 200\n",
	 .method = "flow.delete", .read_params = args_to_match, .done = "Deleted the flow."},
	{"drop", "list", NULL, "show what was dropped, and why", NULL, .method = "drop.list",
	 .show = show_drops},
	{"top", NULL, "[KEY VALUE]...", "show live rates of the ports and the busiest channels",
	 "KEY is seconds (1) between updates, limit (20) of channels, or count of updates.\n"
	 "On a terminal it goes on until Ctrl-C; elsewhere it reports once.\n"
	 "\nExample:\n  ramify top seconds 0.5 count 2\n",
	 .method = "rate.list", .run = cli_top},
	{"why", NULL, "SOURCE GROUP [seconds N]",
	 "say why a channel does not arrive, and what to do",
	 "It watches the channel on all ports for a second, or for N.\n"
	 "\nExample:\n  ramify why 10.0.0.5 232.1.1.1\n",
	 .method = "channel.explain", .read_params = args_to_channel, .show = show_explanation},
	{"capture", NULL, "PORT FILE [KEY VALUE]...",
	 "write a port's frames as pcapng, for Wireshark",
	 "FILE may be - for standard output. It goes on until Ctrl-C. KEY is one of:\n"
	 "  seconds, count      when to stop\n"
	 "  direction           in, out or both\n"
	 "  source, group       only that channel, also under labels and in HBH data\n"
	 "  snap_length         bytes to keep of each frame\n"
	 "\nExample:\n  ramify capture tv tv.pcapng seconds 1 group 232.1.1.1\n",
	 .method = "capture.start", .run = cli_capture},
	{"events", NULL, "[history] [KEY VALUE]...",
	 "follow what happens: links, members, peers, trees",
	 "It goes on until Ctrl-C. With --json each event is a line of JSON.\n"
	 "  history             begin with the events that the daemon still has\n"
	 "  types A,B,...       only these, such as port_down,tree_failed\n"
	 "  count N             stop after so many\n"
	 "\nExample:\n  ramify events history types flow_added,member_joined count 1\n",
	 .method = "event.subscribe", .run = cli_events},
	{"config", "reload", NULL, "apply what has changed in the daemon's file",
	 "SIGHUP does the same. A bad file changes nothing, and what needs a restart is named.\n"
	 "\nExample:\n  ramify config reload\n",
	 .method = "config.reload", .show = show_reloaded},
	{"config", "show", NULL, "print the running configuration", NULL, .method = "config.get",
	 .show = show_json},
	{"config", "save", "[FILE]", "write the running configuration, atomically",
	 "It has the flows and LSPs that were added while running. With no FILE the daemon\n"
	 "replaces its own file.\n"
	 "\nExamples:\n  ramify config save\n  ramify config save backup.json\n",
	 .method = "config.save", .show = show_saved, .run = run_save},
	{"peer", "list", NULL, "show the routers met on core ports", NULL, .method = "peer.list",
	 .show = show_peers},
	{"tree", "list", "[KEY VALUE]...", "show the trees, and why a join has failed",
	 "KEY is source or group, to filter; or limit and cursor, for one page.\n"
	 "\nExample:\n  ramify tree list group 232.1.1.1\n",
	 .method = "tree.list", .read_params = args_to_object, .show = show_trees},
	{"tree", "show", "[KEY VALUE]...", "show all that is known of some trees",
	 "Example:\n  ramify tree show source 10.0.0.5 group 232.1.1.1\n", .method = "tree.list",
	 .read_params = args_to_object, .show = show_tree_details},
	{"tree", "join", "source S group G [KEY VALUE]...", "join a channel, even with no members",
	 "KEY is protocol, bandwidth_mbps, max_delay_ms, max_jitter_ms, max_loss or dscp.\n"
	 "What is left out comes from the group's rule in \"trees\".\n"
	 "\nExample:\n  ramify tree join source 10.0.0.5 group 232.1.1.1 protocol smrp "
	 "bandwidth_mbps 8\n",
	 .method = "tree.join", .read_params = args_to_object, .show = show_status},
	{"tree", "leave", "source S group G", "take back a 'tree join'",
	 "Example:\n  ramify tree leave source 10.0.0.5 group 232.1.1.1\n", .method = "tree.leave",
	 .read_params = args_to_object, .done = "Took back the join."},
	{"topology", "list", NULL, "show the links that routes are found on", NULL,
	 .method = "topology.list", .show = show_topology},
	{"topology", "draw", "FILE [KEY VALUE]...",
	 "controller: draw the routers, RRs and policies",
	 "FILE is drawn by Graphviz if it ends in .svg, .png or .pdf, and is DOT otherwise.\n"
	 "KEY is source or group, to draw only their policies.\n"
	 "\nExample:\n  ramify topology draw rmm.svg group 232.1.1.1\n",
	 .method = "topology.draw", .done = "Done.", .run = run_draw, .is_for_controller = true},
	{0},
};

static const struct command last_commands[] = {
	{"call", NULL, "METHOD [PARAMS_JSON]", "call any method and print its result",
	 "Examples:\n  ramify call rpc.discover\n  ramify call flow.list '{\"limit\": 10}'\n",
	 .show = show_json, .run = run_call},
	{.noun = "replay",
	 .arguments = "--in CAPTURE ...",
	 .summary = "forward a capture, with no daemon"},
	{.noun = "bench", .summary = "measure the forwarding speed of this machine"},
	{.noun = "sim",
	 .arguments = "run|faults|paper",
	 .summary = "run the tree protocols on a simulated network"},
	{.noun = "lab",
	 .arguments = "up|exec|link|status|down",
	 .summary = "run routers and hosts in network namespaces"},
	{0},
};

/* Each goes after the others with its noun, or else at the end. */
static void add_commands(struct command *all, size_t *count, const struct command *added)
{
	for (; added != NULL && added->noun != NULL; added++) {
		size_t index = *count;

		if (*count == MAX_COMMANDS)
			abort();
		for (size_t i = 0; i < *count; i++)
			index = strcmp(all[i].noun, added->noun) == 0 ? i + 1 : index;
		memmove(all + index + 1, all + index, ((*count)++ - index) * sizeof(*all));
		all[index] = *added;
	}
}

const struct command *commands_all(void)
{
	static struct command all[MAX_COMMANDS + 1];
	size_t count = 0;

	if (all[0].noun != NULL)
		return all;
	add_commands(all, &count, first_commands);
	PROTOCOL_FOREACH (protocol)
		add_commands(all, &count, protocol->cli != NULL ? protocol->cli->commands : NULL);
	add_commands(all, &count, last_commands);
	return all;
}

int commands_run(struct invocation *invocation)
{
	return (invocation->command->run != NULL ? invocation->command->run
						 : run_method)(invocation);
}
