#include "control/show/show_lsps.h"

#include <stdio.h>

#include "control/show/format.h"
#include "control/show/show.h"
#include "control/show/table.h"

static struct phrase neighbors_phrase(const json_t *neighbors)
{
	struct phrase phrase = {0};
	size_t index;
	json_t *neighbor;

	json_array_foreach (neighbors, index, neighbor) {
		add_separator(&phrase, ", ");
		ADD(&phrase, "%s", text_of(neighbor, "port"));
		if (json_is_integer(json_object_get(neighbor, "label")))
			ADD(&phrase, " %lld", (long long)count_of(neighbor, "label"));
	}
	return phrase;
}

/* Of the first leaf that has a reason. */
static struct phrase why_phrase(const json_t *lsp)
{
	struct phrase phrase = {0};
	size_t index;
	json_t *leaf;

	json_array_foreach (json_object_get(lsp, "leaves"), index, leaf) {
		const json_t *error = json_object_get(leaf, "error");

		if (json_object_get(leaf, "detail") == NULL)
			continue;
		ADD(&phrase, "%s: %s", text_of(leaf, "address"), text_of(leaf, "detail"));
		if (error != NULL)
			ADD(&phrase, " (%s said: %s)", text_of(error, "node"),
			    text_of(error, "meaning"));
		break;
	}
	return phrase;
}

void show_lsps(json_t *lsps)
{
	struct table table = TABLE_WITH("NAME", "ROLE", "STATE", "SENDER", ">LSP ID", ">MBIT/S",
					"IN", "OUT", "WHY");
	size_t index;
	json_t *lsp;

	json_array_foreach (lsps, index, lsp) {
		add_members(&table, lsp,
			    KEYS("name", "role", "state", "sender", "lsp_id", "bandwidth_mbps"));
		table_add(&table, "%s", neighbors_phrase(json_object_get(lsp, "in")).text);
		table_add(&table, "%s", neighbors_phrase(json_object_get(lsp, "out")).text);
		table_add(&table, "%s", why_phrase(lsp).text);
	}
	table_finish(&table, "No LSPs.");
}

void show_lsp_details(json_t *lsps)
{
	size_t index;
	json_t *lsp;

	show_lsps(lsps);
	json_array_foreach (lsps, index, lsp) {
		if (json_object_get(lsp, "leaves") == NULL)
			continue;
		putchar('\n');
		show_rows(json_object_get(lsp, "leaves"),
			  KEYS("LEAF", "STATE", ">DELAY MS", "ROUTE", "RECORDED", "WHY"),
			  KEYS("address", "state", "delay_ms", "route", "recorded", "detail"),
			  "No leaves.");
	}
}

void show_topology(json_t *links)
{
	show_rows(links,
		  KEYS("FROM", "TO", "VIA", ">MBIT/S", ">FREE", ">DELAY MS", ">JITTER MS", ">LOSS",
		       ">COST"),
		  KEYS("from", "to", "to_address", "bandwidth_mbps", "available_mbps", "delay_ms",
		       "jitter_ms", "loss", "cost"),
		  "No links are known.");
}
