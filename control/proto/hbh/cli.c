/* What HBH adds to the command line. */
#include "control/proto/hbh/hbh.h"
#include "control/show/command.h"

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
		    show_get_text(entry, "receiver"), show_get_text(entry, "state"),
		    json_is_true(json_object_get(entry, "marked")) ? " marked" : "");
	return phrase;
}

const struct protocol_cli hbh_cli = {.tree_heading = "HBH ENTRIES", .tree_cell = entries_phrase};
