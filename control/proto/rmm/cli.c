/* What RMM, with its controller, adds to the command line. */
#include "control/proto/rmm/rmm.h"
#include "control/show/command.h"

static void show_controllers(json_t *controllers)
{
	show_rows(controllers, WORDS("CONTROLLER", "UP", "FOLLOWED", ">UP FOR, S", "PROBLEM"),
		  WORDS("address", "up", "followed", "uptime_s", "problem"),
		  "No controllers; name some in rmm.controllers.");
}

static void show_routers(json_t *routers)
{
	show_rows(routers,
		  WORDS("ROUTER", "ADDRESS", "UP", "FOLLOWS", "EDGE", ">MEMBERS", "RR", ">HOPS"),
		  WORDS("router_id", "address", "up", "follows", "edge", "members", "rendezvous",
			"hops"),
		  "No router has reported.");
}

static void show_rendezvous(json_t *routers)
{
	show_rows(routers, WORDS("RR", "EDGE ROUTERS"), WORDS("router_id", "edge_routers"),
		  "No rendezvous routers.");
}

static void show_sources(json_t *sources)
{
	show_rows(sources, WORDS("SOURCES", "INGRESS"), WORDS("subnet", "ingress"),
		  "No router has reported an edge subnet.");
}

static void show_policies(json_t *policies)
{
	struct table table = TABLE_WITH("SOURCE", "GROUP", "INGRESS", "RR", "EGRESSES (DSCP)");
	size_t index;
	json_t *policy;

	json_array_foreach (policies, index, policy) {
		struct phrase phrase = {0};
		size_t place;
		json_t *egress;

		json_array_foreach (json_object_get(policy, "egresses"), place, egress) {
			phrase_separate(&phrase, ", ");
			ADD(&phrase, "%s", show_get_text(egress, "router_id"));
			if (json_is_integer(json_object_get(egress, "dscp")))
				ADD(&phrase, " (%d)", (int)show_get_int(egress, "dscp"));
		}
		table_add_members(&table, policy,
				  WORDS("source", "group", "ingress", "rendezvous"));
		table_add(&table, "%s", phrase.text);
	}
	table_finish(&table, "No policies.");
}

static const struct command commands[] = {
	{"router", "list", NULL, "controller: show the routers that report to it", NULL,
	 .method = "router.list", .show = show_routers, .is_for_controller = true},
	{"source", "list", NULL, "controller: show the ingress of each subnet", NULL,
	 .method = "source.list", .show = show_sources, .is_for_controller = true},
	{"rendezvous", "list", NULL, "controller: show the RRs and their edge routers", NULL,
	 .method = "rendezvous.list", .show = show_rendezvous, .is_for_controller = true},
	{"policy", "list", "[KEY VALUE]...", "controller: show what each ingress is told",
	 "KEY is source or group, to filter; or limit and cursor, for one page.\n"
	 "\nExample:\n  ramify policy list group 232.1.1.1\n",
	 .method = "policy.list", .read_params = args_to_object, .show = show_policies,
	 .is_for_controller = true},
	{"controller", "list", NULL, "show a router's RMM controllers", NULL,
	 .method = "controller.list", .show = show_controllers},
	{.noun = "controller",
	 .arguments = "--config FILE",
	 .summary = "run RMM's service controller",
	 .is_for_controller = true},
	{0},
};

const struct protocol_cli rmm_cli = {.commands = commands};
