/* The tree protocols' results, printed for people. */
#include <stdio.h>
#include <string.h>

#include "control/show/command.h"
#include "control/show/show.h"
#include "model/protocol.h"

void show_peers(json_t *peers)
{
	struct table table = TABLE_WITH("PORT", "ROUTER", "ADDRESS", ">UP FOR", ">MBIT/S TO US");
	size_t index;
	json_t *peer;

	json_array_foreach (peers, index, peer) {
		table_add_members(&table, peer, WORDS("port", "router_id", "address"));
		table_add(&table, "%.0f s", json_number_value(json_object_get(peer, "uptime_s")));
		table_add_members(&table, peer, WORDS("available_mbps"));
	}
	table_finish(&table, "No peers.");
}

static struct phrase routers_phrase(const json_t *branches)
{
	struct phrase phrase = {0};

	for (size_t i = 0; i < json_array_size(branches); i++) {
		phrase_separate(&phrase, ",");
		ADD(&phrase, "%s", show_get_text(json_array_get(branches, i), "router_id"));
	}
	return phrase;
}

void show_trees(json_t *trees)
{
	const char *headings[16 + MAX_PROTOCOLS] = {"SOURCE", "GROUP", "PROTOCOL",
						    "STATE",  "FROM",  "TO"};
	size_t count = 6;
	size_t index;
	json_t *tree;

	PROTOCOL_FOREACH (protocol) {
		if (protocol->cli != NULL && protocol->cli->tree_heading != NULL)
			headings[count++] = protocol->cli->tree_heading;
	}
	memcpy(headings + count, WORDS(">MBIT/S", ">DELAY MS", "WHY"), 3 * sizeof(*headings));

	struct table table = table_with(headings);

	json_array_foreach (trees, index, tree) {
		bool is_any = json_is_null(json_object_get(tree, "source"));

		table_add(&table, "%s", is_any ? "any" : show_get_text(tree, "source"));
		table_add_members(&table, tree, WORDS("group", "protocol", "state"));
		table_add(&table, "%s",
			  json_is_true(json_object_get(tree, "root"))
				  ? "the source"
				  : show_get_text(json_object_get(tree, "parent"), "router_id"));
		table_add(&table, "%s", routers_phrase(json_object_get(tree, "children")).text);
		PROTOCOL_FOREACH (protocol) {
			if (protocol->cli != NULL && protocol->cli->tree_heading != NULL)
				table_add(&table, "%s", protocol->cli->tree_cell(tree).text);
		}
		table_add_members(&table, tree, WORDS("bandwidth_mbps", "delay_ms", "detail"));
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

void show_topology(json_t *links)
{
	show_rows(links,
		  WORDS("FROM", "TO", "VIA", ">MBIT/S", ">FREE", ">DELAY MS", ">JITTER MS", ">LOSS",
			">COST"),
		  WORDS("from", "to", "to_address", "bandwidth_mbps", "available_mbps", "delay_ms",
			"jitter_ms", "loss", "cost"),
		  "No links are known.");
}
