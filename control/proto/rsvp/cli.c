/* What RSVP-TE adds to the command line. */
#include <stdio.h>

#include "control/proto/rsvp/rsvp.h"
#include "control/show/command.h"

static struct phrase neighbors_phrase(const json_t *neighbors)
{
	struct phrase phrase = {0};
	size_t index;
	json_t *neighbor;

	json_array_foreach (neighbors, index, neighbor) {
		phrase_separate(&phrase, ", ");
		ADD(&phrase, "%s", show_get_text(neighbor, "port"));
		if (json_is_integer(json_object_get(neighbor, "label")))
			ADD(&phrase, " %lld", (long long)show_get_int(neighbor, "label"));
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
		ADD(&phrase, "%s: %s", show_get_text(leaf, "address"),
		    show_get_text(leaf, "detail"));
		if (error != NULL)
			ADD(&phrase, " (%s said: %s)", show_get_text(error, "node"),
			    show_get_text(error, "meaning"));
		break;
	}
	return phrase;
}

static void show_lsps(json_t *lsps)
{
	struct table table = TABLE_WITH("NAME", "ROLE", "STATE", "SENDER", ">LSP ID", ">MBIT/S",
					"IN", "OUT", "WHY");
	size_t index;
	json_t *lsp;

	json_array_foreach (lsps, index, lsp) {
		table_add_members(
			&table, lsp,
			WORDS("name", "role", "state", "sender", "lsp_id", "bandwidth_mbps"));
		table_add(&table, "%s", neighbors_phrase(json_object_get(lsp, "in")).text);
		table_add(&table, "%s", neighbors_phrase(json_object_get(lsp, "out")).text);
		table_add(&table, "%s", why_phrase(lsp).text);
	}
	table_finish(&table, "No LSPs.");
}

static void show_lsp_details(json_t *lsps)
{
	size_t index;
	json_t *lsp;

	show_lsps(lsps);
	json_array_foreach (lsps, index, lsp) {
		if (json_object_get(lsp, "leaves") == NULL)
			continue;
		putchar('\n');
		show_rows(json_object_get(lsp, "leaves"),
			  WORDS("LEAF", "STATE", ">DELAY MS", "ROUTE", "RECORDED", "WHY"),
			  WORDS("address", "state", "delay_ms", "route", "recorded", "detail"),
			  "No leaves.");
	}
}

static void show_lsp_added(json_t *result)
{
	printf("%s the LSP; 'ramify lsp list' shows how it goes.\n",
	       json_is_true(json_object_get(result, "replaced")) ? "Changing" : "Signalling");
}

/* KEY VALUE ..., of which those of a match give the one channel. */
static json_t *args_to_lsp(char **words, struct error *error)
{
	static const char *const channel_keys[] = {"source", "group", "port"};
	json_t *lsp = args_to_object(words, error);
	json_t *channel = json_object();

	for (size_t i = 0; !args_are_json(words) && i < ARRAY_SIZE(channel_keys); i++) {
		json_object_set(channel, channel_keys[i], json_object_get(lsp, channel_keys[i]));
		json_object_del(lsp, channel_keys[i]);
	}
	if (json_object_size(channel) > 0)
		json_object_set_new(lsp, "channels", json_pack("[O]", channel));
	json_decref(channel);
	return lsp;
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

static const struct command commands[] = {
	{"lsp", "list", "[KEY VALUE]...", "show the LSPs that begin, pass or end here",
	 "KEY is name, role or state, to filter; or limit and cursor, for one page.\n"
	 "\nExample:\n  ramify lsp list state down\n",
	 .method = "lsp.list", .read_params = args_to_object, .show = show_lsps},
	{"lsp", "show", "[KEY VALUE]...", "show some LSPs with their leaves and routes",
	 "Example:\n  ramify lsp show name tv\n", .method = "lsp.list",
	 .read_params = args_to_object, .show = show_lsp_details},
	{"lsp", "add", "name NAME KEY VALUE...", "add an LSP, or change the one with that name",
	 lsp_add_details, .method = "lsp.add", .read_params = args_to_lsp, .show = show_lsp_added},
	{"lsp", "reroute", "name NAME", "move an LSP to the best routes, with no loss",
	 "Example:\n  ramify lsp reroute name tv\n", .method = "lsp.reroute",
	 .read_params = args_to_object, .done = "Done."},
	{"lsp", "delete", "name NAME", "tear an LSP down",
	 "Example:\n  ramify lsp delete name tv\n", .method = "lsp.delete",
	 .read_params = args_to_object, .done = "Done."},
	{0},
};

const struct protocol_cli rsvp_cli = {.commands = commands};
