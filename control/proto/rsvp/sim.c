/* RSVP-TE in the simulator. */
#include "control/node/sim.h"
#include "control/proto/rsvp/message.h"
#include "control/proto/rsvp/rsvp.h"

/* Acknowledgements and summary refreshes count as hellos. */
static void count_messages(struct reader bytes, uint64_t *records, uint64_t *hellos)
{
	for (struct rsvp_message message;
	     bytes.left > 0 && rsvp_read(&bytes, &message) == DROP_NONE;) {
		if (message.type == RSVP_BUNDLE)
			bytes = message.objects;
		else
			++*(message.type < RSVP_BUNDLE ? records : hellos);
	}
}

static void add_state(const struct node *node, json_t *entry)
{
	json_t *page = rsvp_show(node, &(struct lsp_filter){.limit = UINT32_MAX});

	json_object_set(entry, "lsps", json_object_get(page, "lsps"));
	json_decref(page);
}

/* State from a router that died before its first Hello must time out within the run. */
static void draw_own(const struct sim_draw *draw)
{
	json_object_set_new(draw->scenario, "rsvp", json_pack("{si}", "refresh_s", 3));
}

const struct protocol_sim rsvp_sim = {
	.count_messages = count_messages,
	.add_state = add_state,
	.draw_own = draw_own,
	.as_subject = "one P2MP LSP, as in RMM's native mode",
};
