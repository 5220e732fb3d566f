#include "control/show/show.h"

#include <stdio.h>

#include "control/show/format.h"
#include "control/show/table.h"
#include "lib/log.h"
#include "model/drop.h"

/* The drops of a port or a flow. */
static struct phrase drops_phrase(const json_t *owner)
{
	struct phrase phrase = {0};
	const char *name;
	json_t *count;

	json_object_foreach (json_object_get(owner, "drops"), name, count) {
		phrase_separate(&phrase, ", ");
		ADD(&phrase, "%s %s", name, count_format(json_integer_value(count)).text);
		if (drop_find(name) == DROP_MTU_EXCEEDED)
			ADD(&phrase, " (needs MTU %d)", (int)show_get_int(owner, "mtu_needed"));
	}
	if (json_object_get(owner, "unresolved") != NULL) {
		phrase_separate(&phrase, "; ");
		ADD(&phrase, "unresolved: %s", show_get_text(owner, "unresolved"));
	}
	return phrase;
}

bool show_write_json(FILE *file, const void *value)
{
	return json_dumpf(value, file,
			  JSON_INDENT(2) | JSON_ENCODE_ANY | JSON_REAL_PRECISION(15)) == 0 &&
	       fputc('\n', file) != EOF;
}

void show_json(json_t *result)
{
	show_write_json(stdout, result);
}

int show_failure(const struct error *error, int code, bool wants_json)
{
	json_t *failure =
		json_pack("{s{so* ss}}", "error", "code", code != 0 ? json_integer(code) : NULL,
			  "message", error->message);

	log_error("%s", error->message);
	if (wants_json)
		show_json(failure);
	json_decref(failure);
	return EXIT_FAILED;
}

void show_status(json_t *status)
{
	struct table table = TABLE_WITH("", "");
	const char *key;
	json_t *value;

	json_object_foreach (status, key, value) {
		bool is_list = json_is_object(json_array_get(value, 0));

		for (size_t i = 0; i < (is_list ? json_array_size(value) : 1); i++) {
			table_add(&table, "%s", i == 0 ? key : "");
			table_add(&table, "%s",
				  phrase_of_value(is_list ? json_array_get(value, i) : value).text);
		}
	}
	table_finish(&table, "Nothing to show.");
}

void table_add_queue(struct table *table, const json_t *port)
{
	table_add_count(table, show_get_int(port, "queue_depth"));
	table_add(table, "%.1f ms",
		  json_number_value(json_object_get(port, "queue_longest_wait_ms")));
}

void show_ports(json_t *ports)
{
	struct table table =
		TABLE_WITH("PORT", "LINK", "DEVICE", "LINUX", "MAC", ">MTU", "ADDRESSES",
			   ">RECEIVED", ">SENT", ">RESERVED", ">QUEUED", ">LONGEST WAIT", "DROPS");
	size_t index;
	json_t *port;

	json_array_foreach (ports, index, port) {
		double reserved_mbps = json_number_value(json_object_get(port, "reserved_mbps"));

		table_add(&table, "%s", show_get_text(port, "name"));
		table_add(&table, "%s", json_is_true(json_object_get(port, "up")) ? "up" : "down");
		if (show_get_int(port, "vlan") != 0)
			table_add(&table, "%s vlan %d", show_get_text(port, "parent"),
				  (int)show_get_int(port, "vlan"));
		else if (json_object_get(port, "mode") != NULL)
			table_add(&table, "%s (%s)", show_get_text(port, "driver"),
				  show_get_text(port, "mode"));
		else
			table_add(&table, "%s", show_get_text(port, "driver"));
		table_add_members(&table, port,
				  WORDS("linux_interface", "mac", "mtu", "addresses"));
		table_add_count(&table, show_get_int(port, "rx_packets"));
		table_add_count(&table, show_get_int(port, "tx_packets"));
		table_add(&table, "%g Mbit/s", reserved_mbps);
		table_add_queue(&table, port);
		table_add(&table, "%s", drops_phrase(port).text);
	}
	table_finish(&table, "Nothing to show.");
}

/* One row for each output. The first row also has the flow's own columns. */
static void add_flow(struct table *table, const json_t *flow)
{
	const json_t *outputs = json_object_get(flow, "outputs");

	table_add(table, "%s", phrase_of_words(json_object_get(flow, "match")).text);
	table_add(table, "%s", phrase_of_words(json_array_get(outputs, 0)).text);
	table_add(table, "%s", show_get_text(flow, "owner"));
	table_add_count(table, show_get_int(flow, "packets"));
	table_add(table, "%s", drops_phrase(flow).text);
	for (size_t i = 1; i < json_array_size(outputs); i++) {
		for (size_t column = 0; column < table->column_count; column++)
			table_add(table, "%s",
				  column == 1 ? phrase_of_words(json_array_get(outputs, i)).text
					      : "");
	}
}

void show_flows(json_t *flows)
{
	struct table table = TABLE_WITH("MATCH", "OUTPUTS", "OWNER", ">PACKETS", "DROPS");

	for (size_t i = 0; i < json_array_size(flows); i++)
		add_flow(&table, json_array_get(flows, i));
	table_finish(&table, "No flows.");
}

void show_drops(json_t *drops)
{
	struct table table = TABLE_WITH("DROP", ">COUNT", "MEANING");
	const char *name;
	json_t *count;

	json_object_foreach (drops, name, count) {
		if (json_integer_value(count) == 0)
			continue;
		table_add(&table, "%s", name);
		table_add_count(&table, json_integer_value(count));
		table_add(&table, "%s", drop_meaning(drop_find(name)));
	}
	table_finish(&table, "No drops.");
}

void table_add_members(struct table *table, const json_t *object, const char *const *keys)
{
	for (; *keys != NULL; keys++)
		table_add(table, "%s", phrase_of_value(json_object_get(object, *keys)).text);
}

void show_rows(const json_t *objects, const char *const *headings, const char *const *keys,
	       const char *if_empty)
{
	struct table table = table_with(headings);

	for (size_t i = 0; i < json_array_size(objects); i++)
		table_add_members(&table, json_array_get(objects, i), keys);
	table_finish(&table, if_empty);
}
