#include "control/show/show_trees.h"

#include <stdio.h>
#include <string.h>

#include "control/show/format.h"
#include "control/show/show.h"
#include "control/show/table.h"

void show_peers(json_t *peers)
{
	struct table table = TABLE_WITH("PORT", "ROUTER", "ADDRESS", ">UP FOR", ">MBIT/S TO US");
	size_t index;
	json_t *peer;

	json_array_foreach (peers, index, peer) {
		add_members(&table, peer, KEYS("port", "router_id", "address"));
		table_add(&table, "%.0f s", json_number_value(json_object_get(peer, "uptime_s")));
		add_members(&table, peer, KEYS("available_mbps"));
	}
	table_finish(&table, "No peers.");
}

static struct phrase routers_phrase(const json_t *branches)
{
	struct phrase phrase = {0};

	for (size_t i = 0; i < json_array_size(branches); i++) {
		add_separator(&phrase, ",");
		ADD(&phrase, "%s", text_of(json_array_get(branches, i), "router_id"));
	}
	return phrase;
}

static struct phrase entries_phrase(const json_t *tree)
{
	bool is_branching = json_array_size(json_object_get(tree, "mft")) > 0;
	struct phrase phrase = {0};
	size_t index;
	json_t *entry;

	json_array_foreach (json_object_get(tree, is_branching ? "mft" : "mct"), index, entry)
		ADD(&phrase, "%s %s %s%s",
		    index > 0	   ? ","
		    : is_branching ? "MFT"
				   : "MCT",
		    text_of(entry, "receiver"), text_of(entry, "state"),
		    json_is_true(json_object_get(entry, "marked")) ? " marked" : "");
	return phrase;
}

/* At the root of a DMR tree. */
static struct phrase upkeep_phrase(const json_t *tree)
{
	const json_t *last = json_object_get(tree, "last_rebuild");
	struct phrase phrase = {0};

	if (last == NULL)
		return phrase;
	ADD(&phrase, "%s, damage %d", value_phrase(json_object_get(tree, "cost")).text,
	    (int)count_of(tree, "damage"));
	if (strcmp(text_of(tree, "rebuild_state"), "idle") != 0)
		ADD(&phrase, ", rebuilding");
	else if (strcmp(text_of(last, "outcome"), "switched") == 0)
		ADD(&phrase, ", last rebuild gained %s",
		    value_phrase(json_object_get(last, "gain")).text);
	else if (json_is_object(last))
		ADD(&phrase, ", last rebuild: %s", text_of(last, "outcome"));
	return phrase;
}

void show_trees(json_t *trees)
{
	struct table table = TABLE_WITH("SOURCE", "GROUP", "PROTOCOL", "STATE", "FROM", "TO",
					"HBH ENTRIES", "COST", ">MBIT/S", ">DELAY MS", "WHY");
	size_t index;
	json_t *tree;

	json_array_foreach (trees, index, tree) {
		bool is_any = json_is_null(json_object_get(tree, "source"));

		table_add(&table, "%s", is_any ? "any" : text_of(tree, "source"));
		add_members(&table, tree, KEYS("group", "protocol", "state"));
		table_add(&table, "%s",
			  json_is_true(json_object_get(tree, "root"))
				  ? "the source"
				  : text_of(json_object_get(tree, "parent"), "router_id"));
		table_add(&table, "%s", routers_phrase(json_object_get(tree, "children")).text);
		table_add(&table, "%s", entries_phrase(tree).text);
		table_add(&table, "%s", upkeep_phrase(tree).text);
		add_members(&table, tree, KEYS("bandwidth_mbps", "delay_ms", "detail"));
	}
	table_finish(&table, "No trees.");
}

void show_tree_details(json_t *trees)
{
	for (size_t i = 0; i < json_array_size(trees); i++) {
		fputs(i > 0 ? "\n" : "", stdout);
		show_status(json_array_get(trees, i));
	}
	if (json_array_size(trees) == 0)
		puts("No trees.");
}
