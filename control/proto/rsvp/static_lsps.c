/* The LSPs of the file and of lsp.add: following a reload, and saving them. */
#include "config/reload_diff.h"
#include "control/proto/rsvp/tunnel.h"

/* Those of lsp.add stay, unless the file has their names. */
bool rsvp_apply_file_lsps(struct rsvp *rsvp)
{
	struct node *node = rsvp->protocol.node;
	const struct rsvp_settings *settings = rsvp_settings(node->settings);
	json_t *gone = rsvp->file_lsps;
	bool has_changed = false;
	const char *name;
	json_t *entry;

	rsvp->file_lsps = json_object();
	for (size_t i = 0; i < settings->lsp_count; i++) {
		name = settings->lsps[i].name;
		entry = json_array_get(settings->lsp_entries, i);

		bool is_same = json_equal(json_object_get(gone, name), entry);
		char warning[64];

		if (is_same || rsvp_set_lsp(node, &settings->lsps[i], FLOW_OWNER_CONFIG)) {
			json_object_set(rsvp->file_lsps, name, entry);
		} else {
			snprintf(warning, sizeof(warning), "lsps[%zu]: there is no room for it", i);
			node->ops->warn(node, PORT_NONE, warning);
		}
		has_changed |= !is_same;
		json_object_del(gone, name);
		json_object_del(rsvp->added_lsps, name);
	}
	json_object_foreach (gone, name, entry) {
		char padded[MAX_LSP_NAME + 1] = {0};

		snprintf(padded, sizeof(padded), "%s", name);
		rsvp_delete_lsp(map_find(&rsvp->tunnels, padded));
		has_changed = true;
	}
	json_decref(gone);
	return has_changed;
}

void rsvp_reconfigure(struct proto *protocol, const struct config *before, json_t *changed)
{
	(void)before;
	if (rsvp_apply_file_lsps((struct rsvp *)protocol))
		reload_diff_add_key(changed, "lsps");
}

void rsvp_save(const struct proto *protocol, json_t *document)
{
	const struct rsvp *rsvp = (const struct rsvp *)protocol;
	json_t *lsps = json_array();
	const char *name;
	json_t *entry;

	json_object_foreach (rsvp->file_lsps, name, entry)
		json_array_append(lsps, entry);
	json_object_foreach (rsvp->added_lsps, name, entry)
		json_array_append(lsps, entry);
	config_set_list(document, "lsps", lsps);
}

void rsvp_saved(struct proto *protocol)
{
	struct rsvp *rsvp = (struct rsvp *)protocol;

	json_object_update(rsvp->file_lsps, rsvp->added_lsps);
	json_object_clear(rsvp->added_lsps);
}
