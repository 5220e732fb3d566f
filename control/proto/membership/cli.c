/* What membership adds to the command line. */
#include <string.h>

#include "control/proto/membership/membership.h"
#include "control/show/command.h"

static void add_version(struct table *table, const json_t *object)
{
	table_add(table, "%sv%d",
		  strcmp(show_get_text(object, "protocol"), "mld") == 0 ? "MLD" : "IGMP",
		  (int)show_get_int(object, "version"));
}

static void add_seconds(struct table *table, const json_t *object, const char *key)
{
	const json_t *seconds = json_object_get(object, key);

	if (json_is_number(seconds))
		table_add(table, "%.1f s", json_number_value(seconds));
	else
		table_add(table, "%s", "");
}

/* `timed` is the member itself for "any", and else one of its sources. */
static void add_member_row(struct table *table, const json_t *member, const json_t *timed)
{
	bool is_excluded = json_is_false(json_object_get(timed, "wanted"));

	table_add(table, "%s", show_get_text(member, "port"));
	table_add(table, "%s", show_get_text(member, "group"));
	table_add(table, "%s%s", is_excluded ? "not " : "",
		  timed == member ? "any" : show_get_text(timed, "source"));
	add_version(table, member);
	add_seconds(table, is_excluded ? NULL : timed, "expires_s");
	table_add(table, "%s",
		  json_is_true(json_object_get(member, "static"))
			  ? "static"
			  : show_get_text(member, "last_reporter"));
	table_add(table, "%s", phrase_of_value(json_object_get(member, "forwarding")).text);
}

static void show_members(json_t *members)
{
	struct table table = TABLE_WITH("PORT", "GROUP", "SOURCE", "VERSION", ">EXPIRES",
					"REPORTER", "FORWARDING");
	size_t index;
	json_t *member;

	json_array_foreach (members, index, member) {
		const json_t *sources = json_object_get(member, "sources");

		if (strcmp(show_get_text(member, "mode"), "exclude") == 0)
			add_member_row(&table, member, member);
		for (size_t i = 0; i < json_array_size(sources); i++)
			add_member_row(&table, member, json_array_get(sources, i));
	}
	table_finish(&table, "No members.");
}

static void show_queriers(json_t *links)
{
	struct table table = TABLE_WITH("PORT", "VERSION", "STATE", "QUERIER", ">TIMER", ">GROUPS");
	size_t index;
	json_t *link;

	json_array_foreach (links, index, link) {
		table_add(&table, "%s", show_get_text(link, "port"));
		add_version(&table, link);
		table_add(&table, "%s", show_get_text(link, "state"));
		table_add(&table, "%s", show_get_text(link, "querier"));
		add_seconds(&table, link, "timer_s");
		table_add_count(&table, show_get_int(link, "groups"));
	}
	table_finish(&table, "IGMP and MLD run on no port.");
}

/* A controller has member.list too, with the members that routers have reported to it. */
static void show_reported_members(json_t *members)
{
	show_rows(
		members,
		WORDS("SOURCE", "GROUP", "ROUTER", ">DSCP", ">MBIT/S", "RR", "SERVED BY", "STATE"),
		WORDS("source", "group", "router_id", "dscp", "bandwidth_mbps", "rendezvous",
		      "served_by", "state"),
		"No members.");
}

static void show_any_members(json_t *members)
{
	bool is_controllers = json_object_get(json_array_get(members, 0), "router_id") != NULL;

	(is_controllers ? show_reported_members : show_members)(members);
}

static const struct command commands[] = {
	{"member", "list", "[KEY VALUE]...", "show the groups and sources that hosts have joined",
	 "KEY is port or group, to filter; or limit and cursor, for one page.\n"
	 "\nExample:\n  ramify member list port tv\n",
	 .method = "member.list", .read_params = args_to_object, .show = show_any_members},
	{"querier", "list", NULL, "show IGMP and MLD on each port", NULL, .method = "querier.list",
	 .show = show_queriers},
	{0},
};

const struct protocol_cli membership_cli = {.commands = commands};
