/* Cleanup timers, summary refresh, and messages that come out of order (RFC 2961 section 4.5). */
#include "control/proto/rsvp/state.h"

enum {
	TOMBSTONE_US = 5000000,
	MAX_TOMBSTONES = 1 << 17,
};

/* No padding. */
struct tombstone_key {
	struct lsp_key lsp;
	struct sub_group sub_group;
	uint32_t is_of_resv;
};

struct tombstone {
	struct tombstone_key key;
	struct message_id tear;
	uint64_t created_us;
};

static enum id_order compare_ids(struct message_id known, const struct rsvp_message *message)
{
	int32_t lead = (int32_t)(message->id.id - known.id);

	if (!rsvp_has(message, CLASS_MESSAGE_ID) || message->id.epoch != known.epoch || lead > 0)
		return ID_NEWER;
	return lead == 0 ? ID_SAME : ID_OLDER;
}

enum id_order rsvp_compare_id(const struct soft_state *soft, const struct rsvp_message *message)
{
	return soft->has_id
		       ? compare_ids((struct message_id){0, soft->epoch, soft->key.id}, message)
		       : ID_NEWER;
}

void rsvp_soft_state_stop(struct soft_state *soft)
{
	if (soft->neighbor == NULL)
		return;
	timer_cancel(soft->neighbor->node->timers, &soft->cleanup_timer);
	map_remove(&soft->neighbor->soft_states, soft);
	soft->neighbor = NULL;
	soft->has_id = false;
}

bool rsvp_soft_state_start(struct soft_state *soft, struct rsvp_neighbor *neighbor,
			   const struct rsvp_message *message)
{
	rsvp_soft_state_stop(soft);
	soft->key = (struct soft_state_key){message->id.id, ++neighbor->rsvp->last_serial};
	if (map_insert(&neighbor->soft_states, soft) != soft)
		return false;
	soft->neighbor = neighbor;
	soft->has_id = rsvp_has(message, CLASS_MESSAGE_ID);
	soft->epoch = message->id.epoch;
	/* L = (K + 0.5) * 1.5 * R, with K = 3 (RFC 2205 section 3.7) */
	soft->lifetime_us = (uint64_t)message->refresh_ms * 5250;
	timer_arm(neighbor->node->timers, &soft->cleanup_timer, soft->lifetime_us);
	return true;
}

/* Restarts the cleanup timers of one id in an Srefresh, or sends a NACK (RFC 2961 section 5.4). */
static void refresh(struct rsvp_neighbor *neighbor, struct message_id id)
{
	bool is_known = false;

	MAP_FOREACH_UNDER (struct soft_state, soft, &neighbor->soft_states, &id.id) {
		if (soft->has_id && soft->epoch == id.epoch) {
			timer_arm(neighbor->node->timers, &soft->cleanup_timer, soft->lifetime_us);
			is_known = true;
		}
	}
	if (!is_known)
		rsvp_acknowledge(neighbor, TYPE_NACK, id);
}

void rsvp_receive_srefresh(struct rsvp_neighbor *neighbor, const struct rsvp_message *srefresh)
{
	struct reader objects = srefresh->objects;

	for (struct rsvp_object list; rsvp_next_object(&objects, &list);) {
		if (list.class != CLASS_ID_LIST || list.type != TYPE_PLAIN)
			continue;
		for (struct message_id id = rsvp_read_id(&list.body); !list.body.overran;
		     id.id = reader_be32(&list.body))
			refresh(neighbor, id);
	}
}

void rsvp_soft_states_expire(struct rsvp_neighbor *neighbor, uint64_t left_us)
{
	MAP_FOREACH (struct soft_state, soft, &neighbor->soft_states) {
		soft->has_id = false;
		timer_arm_within(neighbor->node->timers, &soft->cleanup_timer, left_us);
	}
}

static struct tombstone_key tombstone_key_of(const struct rsvp_message *message,
					     const struct rsvp_sender *sender)
{
	return (struct tombstone_key){lsp_key_of(&message->session, sender), sender->sub_group,
				      message->type == RSVP_RESV ||
					      message->type == RSVP_RESV_TEAR};
}

void rsvp_tombstone_add(struct rsvp_neighbor *neighbor, const struct rsvp_message *tear,
			const struct rsvp_sender *sender)
{
	struct tombstone_key key = tombstone_key_of(tear, sender);

	if (!rsvp_has(tear, CLASS_MESSAGE_ID) || rsvp_tombstone_matches(neighbor, tear, sender))
		return;
	neighbor->tombstones.key_size = sizeof(key);

	struct tombstone *tombstone = map_find(&neighbor->tombstones, &key);

	if (tombstone == NULL && neighbor->tombstones.count < MAX_TOMBSTONES)
		tombstone = map_add(&neighbor->tombstones, &key, sizeof(*tombstone));
	if (tombstone != NULL)
		*tombstone = (struct tombstone){key, tear->id, node_now_us(neighbor->node)};
}

bool rsvp_tombstone_matches(const struct rsvp_neighbor *neighbor,
			    const struct rsvp_message *message, const struct rsvp_sender *sender)
{
	struct tombstone_key key = tombstone_key_of(message, sender);
	const struct tombstone *tombstone = map_find(&neighbor->tombstones, &key);

	return tombstone != NULL && compare_ids(tombstone->tear, message) == ID_OLDER;
}

void rsvp_tombstones_expire(struct rsvp_neighbor *neighbor)
{
	MAP_FOREACH (struct tombstone, tombstone, &neighbor->tombstones) {
		if (node_now_us(neighbor->node) > tombstone->created_us + TOMBSTONE_US)
			map_delete(&neighbor->tombstones, tombstone);
	}
}
