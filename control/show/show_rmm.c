#include "control/show/show_rmm.h"

#include "control/show/format.h"
#include "control/show/show.h"
#include "control/show/table.h"

void show_controllers(json_t *controllers)
{
	show_rows(controllers, KEYS("CONTROLLER", "UP", "FOLLOWED", ">UP FOR, S", "PROBLEM"),
		  KEYS("address", "up", "followed", "uptime_s", "problem"),
		  "No controllers; name some in rmm.controllers.");
}

void show_routers(json_t *routers)
{
	show_rows(routers,
		  KEYS("ROUTER", "ADDRESS", "UP", "FOLLOWS", "EDGE", ">MEMBERS", "RR", ">HOPS"),
		  KEYS("router_id", "address", "up", "follows", "edge", "members", "rendezvous",
		       "hops"),
		  "No router has reported.");
}

void show_rendezvous(json_t *routers)
{
	show_rows(routers, KEYS("RR", "EDGE ROUTERS"), KEYS("router_id", "edge_routers"),
		  "No rendezvous routers.");
}

void show_sources(json_t *sources)
{
	show_rows(sources, KEYS("SOURCES", "INGRESS"), KEYS("subnet", "ingress"),
		  "No router has reported an edge subnet.");
}

void show_reported_members(json_t *members)
{
	show_rows(members,
		  KEYS("SOURCE", "GROUP", "ROUTER", ">DSCP", ">MBIT/S", "RR", "SERVED BY", "STATE"),
		  KEYS("source", "group", "router_id", "dscp", "bandwidth_mbps", "rendezvous",
		       "served_by", "state"),
		  "No members.");
}

void show_policies(json_t *policies)
{
	struct table table = TABLE_WITH("SOURCE", "GROUP", "INGRESS", "RR", "EGRESSES (DSCP)");
	size_t index;
	json_t *policy;

	json_array_foreach (policies, index, policy) {
		struct phrase phrase = {0};
		size_t place;
		json_t *egress;

		json_array_foreach (json_object_get(policy, "egresses"), place, egress) {
			add_separator(&phrase, ", ");
			ADD(&phrase, "%s", text_of(egress, "router_id"));
			if (json_is_integer(json_object_get(egress, "dscp")))
				ADD(&phrase, " (%d)", (int)count_of(egress, "dscp"));
		}
		add_members(&table, policy, KEYS("source", "group", "ingress", "rendezvous"));
		table_add(&table, "%s", phrase.text);
	}
	table_finish(&table, "No policies.");
}
