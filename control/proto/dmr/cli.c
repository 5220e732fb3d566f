/* What DMR adds to the command line. */
#include "control/proto/dmr/dmr.h"
#include "control/show/command.h"

/* Only the root has it. */
static struct phrase cost_phrase(const json_t *tree)
{
	const json_t *last = json_object_get(tree, "last_rebuild");
	struct phrase phrase = {0};

	if (last == NULL)
		return phrase;
	ADD(&phrase, "%s, damage %d", phrase_of_value(json_object_get(tree, "cost")).text,
	    (int)show_get_int(tree, "damage"));
	if (strcmp(show_get_text(tree, "rebuild_state"), "idle") != 0)
		ADD(&phrase, ", rebuilding");
	else if (strcmp(show_get_text(last, "outcome"), "switched") == 0)
		ADD(&phrase, ", last rebuild gained %s",
		    phrase_of_value(json_object_get(last, "gain")).text);
	else if (json_is_object(last))
		ADD(&phrase, ", last rebuild: %s", show_get_text(last, "outcome"));
	return phrase;
}

static const struct command commands[] = {
	{"tree", "rebuild", "source S group G", "at the root of a DMR tree, look for a cheaper one",
	 "The search runs in the background; 'tree show' gives its outcome.\n"
	 "\nExample:\n  ramify tree rebuild source 10.0.0.5 group 232.1.1.1\n",
	 .method = "tree.rebuild", .read_params = args_to_object, .show = show_status},
	{0},
};

const struct protocol_cli dmr_cli = {
	.commands = commands, .tree_heading = "COST", .tree_cell = cost_phrase};
