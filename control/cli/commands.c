#include "control/cli/commands.h"

#include <string.h>

#include "control/cli/args.h"
#include "control/cli/monitor.h"
#include "control/show/format.h"
#include "control/show/show.h"
#include "control/show/show_lsps.h"
#include "control/show/show_operation.h"
#include "control/show/show_rmm.h"
#include "control/show/show_trees.h"
#include "lib/drawing.h"
#include "lib/file_replace.h"
#include "lib/log.h"
#include "model/drop.h"

static int finish(const struct invocation *invocation, json_t *result, const struct error *error)
{
	if (result == NULL)
		return show_failure(error, invocation->client.refusal, invocation->wants_json);
	(invocation->wants_json ? show_json : invocation->command->show)(result);
	json_decref(result);
	return EXIT_DONE;
}

/* A page begins with its array. */
static json_t *items_of(json_t *page)
{
	return json_object_iter_value(json_object_iter(page));
}

/* Follows a list's cursor to the end, unless the user asked for one page. */
static json_t *call_paged(struct client *client, const char *method, json_t *params,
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
	return finish(invocation, result, &error);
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
	fputs(text_of(drawing, "dot"), file);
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
	bool is_saved = config != NULL && file_replace(path, write_json, config, &error);

	if (exists)
		file_warn_of_new_owner(path, &before);
	json_decref(config);
	return finish(invocation, is_saved ? json_pack("{so?}", "path", json_string(path)) : NULL,
		      &error);
}

static void show_page(json_t *page, void (*show_items)(json_t *items))
{
	const char *cursor = json_string_value(json_object_get(page, "cursor"));

	show_items(items_of(page));
	if (cursor != NULL)
		log_info("there are more; go on with 'cursor %s'", cursor);
}

static void show_flow_page(json_t *page)
{
	show_page(page, show_flows);
}

static void show_member_page(json_t *page)
{
	bool is_controllers =
		json_object_get(json_array_get(items_of(page), 0), "router_id") != NULL;

	show_page(page, is_controllers ? show_reported_members : show_members);
}

static void show_tree_page(json_t *page)
{
	show_page(page, show_trees);
}

static void show_tree_details_page(json_t *page)
{
	show_page(page, show_tree_details);
}

static void show_left(json_t *result)
{
	(void)result;
	puts("Took back the join.");
}

static void show_added(json_t *result)
{
	const char *unresolved = json_string_value(json_object_get(result, "unresolved"));

	puts(json_is_true(json_object_get(result, "replaced")) ? "Replaced the flow."
							       : "Added the flow.");
	if (unresolved != NULL)
		log_warning("an output sends nothing: %s", drop_meaning(drop_find(unresolved)));
}

static void show_deleted(json_t *result)
{
	(void)result;
	puts("Deleted the flow.");
}

static void show_policy_page(json_t *page)
{
	show_page(page, show_policies);
}

static void show_lsp_page(json_t *page)
{
	show_page(page, show_lsps);
}

static void show_lsp_details_page(json_t *page)
{
	show_page(page, show_lsp_details);
}

static void show_lsp_added(json_t *result)
{
	printf("%s the LSP; 'ramify lsp list' shows how it goes.\n",
	       json_is_true(json_object_get(result, "replaced")) ? "Changing" : "Signalling");
}

static void show_done(json_t *result)
{
	(void)result;
	puts("Done.");
}

static const char lsp_add_details[] =
	"KEY is one of:\n"
	"  egress ROUTER | leaves A,B,...   point-to-point, or P2MP\n"
	"  bandwidth_mbps, max_delay_ms, setup_priority, hold_priority, dscp\n"
	"  group GROUP [source SOURCE] [port PORT]    a channel to steer into it\n"
	"An LSP in JSON, as one argument, may also have explicit routes and many channels.\n"
	"\n"
	"Example:\n"
	"  ramify lsp add name tv leaves 10.255.0.4,10.255.0.5 bandwidth_mbps 8 group 232.1.1.1\n";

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

const struct command commands[] = {
	{"status", NULL, NULL, "show the daemon's version, uptime and table sizes", NULL,
	 run_method, "status", NULL, show_status, false},
	{"port", "list", NULL, "show the ports and their counters", NULL, run_method, "port.list",
	 NULL, show_ports, false},
	{"flow", "list", "[KEY VALUE]...", "show the flows, their counters and their drops",
	 "KEY is source, group, label or owner, to filter; or limit and cursor, for one page.\n"
	 "\nExample:\n  ramify flow list group 232.1.1.1\n",
	 run_method, "flow.list", args_to_object, show_flow_page, false},
	{"flow", "add", "MATCH to OUTPUT...", "add a flow, or replace the one with that match",
	 flow_add_details, run_method, "flow.add", args_to_flow, show_added, false},
	{"flow", "delete", "MATCH", "delete a flow",
	 "Examples:\n  ramify flow delete source 10.0.0.5 group 232.1.1.1\n"
	 "  ramify flow delete label 200\n",
	 run_method, "flow.delete", args_to_match, show_deleted, false},
	{"drop", "list", NULL, "show what was dropped, and why", NULL, run_method, "drop.list",
	 NULL, show_drops, false},
	{"top", NULL, "[KEY VALUE]...", "show live rates of the ports and the busiest channels",
	 "KEY is seconds (1) between updates, limit (20) of channels, or count of updates.\n"
	 "On a terminal it goes on until Ctrl-C; elsewhere it reports once.\n"
	 "\nExample:\n  ramify top seconds 0.5 count 2\n",
	 run_top, "rate.list", NULL, NULL, false},
	{"why", NULL, "SOURCE GROUP [seconds N]",
	 "say why a channel does not arrive, and what to do",
	 "It watches the channel on all ports for a second, or for N.\n"
	 "\nExample:\n  ramify why 10.0.0.5 232.1.1.1\n",
	 run_method, "channel.explain", args_to_channel, show_explanation, false},
	{"capture", NULL, "PORT FILE [KEY VALUE]...",
	 "write a port's frames as pcapng, for Wireshark",
	 "FILE may be - for standard output. It goes on until Ctrl-C. KEY is one of:\n"
	 "  seconds, count      when to stop\n"
	 "  direction           in, out or both\n"
	 "  source, group       only that channel, also under labels and in HBH data\n"
	 "  snap_length         bytes to keep of each frame\n"
	 "\nExample:\n  ramify capture tv tv.pcapng seconds 1 group 232.1.1.1\n",
	 run_capture, "capture.start", NULL, NULL, false},
	{"events", NULL, "[history] [KEY VALUE]...",
	 "follow what happens: links, members, peers, trees",
	 "It goes on until Ctrl-C. With --json each event is a line of JSON.\n"
	 "  history             begin with the events that the daemon still has\n"
	 "  types A,B,...       only these, such as port_down,tree_failed\n"
	 "  count N             stop after so many\n"
	 "\nExample:\n  ramify events history types flow_added,member_joined count 1\n",
	 run_events, "event.subscribe", NULL, NULL, false},
	{"config", "reload", NULL, "apply what has changed in the daemon's file",
	 "SIGHUP does the same. A bad file changes nothing, and what needs a restart is named.\n"
	 "\nExample:\n  ramify config reload\n",
	 run_method, "config.reload", NULL, show_reloaded, false},
	{"config", "show", NULL, "print the running configuration", NULL, run_method, "config.get",
	 NULL, show_json, false},
	{"config", "save", "[FILE]", "write the running configuration, atomically",
	 "It has the flows and LSPs that were added while running. With no FILE the daemon\n"
	 "replaces its own file.\n"
	 "\nExamples:\n  ramify config save\n  ramify config save backup.json\n",
	 run_save, "config.save", NULL, show_saved, false},
	{"member", "list", "[KEY VALUE]...", "show the groups and sources that hosts have joined",
	 "KEY is port or group, to filter; or limit and cursor, for one page.\n"
	 "\nExample:\n  ramify member list port tv\n",
	 run_method, "member.list", args_to_object, show_member_page, false},
	{"querier", "list", NULL, "show IGMP and MLD on each port", NULL, run_method,
	 "querier.list", NULL, show_queriers, false},
	{"peer", "list", NULL, "show the routers met on core ports", NULL, run_method, "peer.list",
	 NULL, show_peers, false},
	{"tree", "list", "[KEY VALUE]...", "show the trees, and why a join has failed",
	 "KEY is source or group, to filter; or limit and cursor, for one page.\n"
	 "\nExample:\n  ramify tree list group 232.1.1.1\n",
	 run_method, "tree.list", args_to_object, show_tree_page, false},
	{"tree", "show", "[KEY VALUE]...", "show all that is known of some trees",
	 "Example:\n  ramify tree show source 10.0.0.5 group 232.1.1.1\n", run_method, "tree.list",
	 args_to_object, show_tree_details_page, false},
	{"tree", "join", "source S group G [KEY VALUE]...", "join a channel, even with no members",
	 "KEY is protocol, bandwidth_mbps, max_delay_ms, max_jitter_ms, max_loss or dscp.\n"
	 "What is left out comes from the group's rule in \"trees\".\n"
	 "\nExample:\n  ramify tree join source 10.0.0.5 group 232.1.1.1 protocol smrp "
	 "bandwidth_mbps 8\n",
	 run_method, "tree.join", args_to_object, show_status, false},
	{"tree", "leave", "source S group G", "take back a 'tree join'",
	 "Example:\n  ramify tree leave source 10.0.0.5 group 232.1.1.1\n", run_method,
	 "tree.leave", args_to_object, show_left, false},
	{"tree", "rebuild", "source S group G", "at the root of a DMR tree, look for a cheaper one",
	 "The search runs in the background; 'tree show' gives its outcome.\n"
	 "\nExample:\n  ramify tree rebuild source 10.0.0.5 group 232.1.1.1\n",
	 run_method, "tree.rebuild", args_to_object, show_status, false},
	{"lsp", "list", "[KEY VALUE]...", "show the LSPs that begin, pass or end here",
	 "KEY is name, role or state, to filter; or limit and cursor, for one page.\n"
	 "\nExample:\n  ramify lsp list state down\n",
	 run_method, "lsp.list", args_to_object, show_lsp_page, false},
	{"lsp", "show", "[KEY VALUE]...", "show some LSPs with their leaves and routes",
	 "Example:\n  ramify lsp show name tv\n", run_method, "lsp.list", args_to_object,
	 show_lsp_details_page, false},
	{"lsp", "add", "name NAME KEY VALUE...", "add an LSP, or change the one with that name",
	 lsp_add_details, run_method, "lsp.add", args_to_lsp, show_lsp_added, false},
	{"lsp", "reroute", "name NAME", "move an LSP to the best routes, with no loss",
	 "Example:\n  ramify lsp reroute name tv\n", run_method, "lsp.reroute", args_to_object,
	 show_done, false},
	{"lsp", "delete", "name NAME", "tear an LSP down",
	 "Example:\n  ramify lsp delete name tv\n", run_method, "lsp.delete", args_to_object,
	 show_done, false},
	{"topology", "list", NULL, "show the links that routes are found on", NULL, run_method,
	 "topology.list", NULL, show_topology, false},
	{"topology", "draw", "FILE [KEY VALUE]...",
	 "controller: draw the routers, RRs and policies",
	 "FILE is drawn by Graphviz if it ends in .svg, .png or .pdf, and is DOT otherwise.\n"
	 "KEY is source or group, to draw only their policies.\n"
	 "\nExample:\n  ramify topology draw rmm.svg group 232.1.1.1\n",
	 run_draw, "topology.draw", NULL, show_done, true},
	{"router", "list", NULL, "controller: show the routers that report to it", NULL, run_method,
	 "router.list", NULL, show_routers, true},
	{"source", "list", NULL, "controller: show the ingress of each subnet", NULL, run_method,
	 "source.list", NULL, show_sources, true},
	{"rendezvous", "list", NULL, "controller: show the RRs and their edge routers", NULL,
	 run_method, "rendezvous.list", NULL, show_rendezvous, true},
	{"policy", "list", "[KEY VALUE]...", "controller: show what each ingress is told",
	 "KEY is source or group, to filter; or limit and cursor, for one page.\n"
	 "\nExample:\n  ramify policy list group 232.1.1.1\n",
	 run_method, "policy.list", args_to_object, show_policy_page, true},
	{"controller", "list", NULL, "show a router's RMM controllers", NULL, run_method,
	 "controller.list", NULL, show_controllers, false},
	{.noun = "controller",
	 .arguments = "--config FILE",
	 .summary = "run RMM's service controller",
	 .is_for_controller = true},
	{"call", NULL, "METHOD [PARAMS_JSON]", "call any method and print its result",
	 "Examples:\n  ramify call rpc.discover\n  ramify call flow.list '{\"limit\": 10}'\n",
	 run_call, NULL, NULL, show_json, false},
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
