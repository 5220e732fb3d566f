/* Receiving: how long state lives, and which message is the newer (RFC 2961 section 4.5). */
#include <stdlib.h>

#include "control/proto/rsvp/state.h"

enum {
	GRAVE_US = 5000000,
	MAX_GRAVES = 1 << 17,
};

/* No padding. */
struct grave_key {
	struct lsp_key lsp;
	struct sub_group sub_group;
	uint32_t is_of_resv;
};

struct grave {
	struct grave_key key;
	struct message_id tear;
	uint64_t dug_us;
};

static enum lease_age judge(struct message_id known, const struct rsvp_message *message)
{
	int32_t lead = (int32_t)(message->id.id - known.id);

	if (!rsvp_has(message, CLASS_MESSAGE_ID) || message->id.epoch != known.epoch || lead > 0)
		return LEASE_NEWER;
	return lead == 0 ? LEASE_REPEATED : LEASE_OVERTAKEN;
}

enum lease_age lease_judge(const struct lease *lease, const struct rsvp_message *message)
{
	return lease->has_id ? judge((struct message_id){0, lease->epoch, lease->key.id}, message)
			     : LEASE_NEWER;
}

void lease_end(struct lease *lease)
{
	if (lease->neighbor == NULL)
		return;
	timer_cancel(node_of(lease->neighbor->rsvp)->timers, &lease->timer);
	map_remove(&lease->neighbor->leases, lease);
	lease->neighbor = NULL;
	lease->has_id = false;
}

bool lease_grant(struct lease *lease, struct neighbor *neighbor, const struct rsvp_message *message)
{
	lease_end(lease);
	lease->key = (struct lease_key){message->id.id, ++neighbor->rsvp->last_lease};
	if (map_insert(&neighbor->leases, lease) != lease)
		return false;
	lease->neighbor = neighbor;
	lease->has_id = rsvp_has(message, CLASS_MESSAGE_ID);
	lease->epoch = message->id.epoch;
	/* (K + 0.5) * 1.5 * R with K = 3 (RFC 2205 section 3.7) */
	lease->lifetime_us = (uint64_t)message->refresh_ms * 5250;
	timer_arm(node_of(neighbor->rsvp)->timers, &lease->timer, lease->lifetime_us);
	return true;
}

static void refresh(struct neighbor *neighbor, struct message_id id)
{
	bool is_known = false;

	MAP_FOREACH_UNDER (struct lease, lease, &neighbor->leases, &id.id) {
		if (lease->has_id && lease->epoch == id.epoch) {
			timer_arm(node_of(neighbor->rsvp)->timers, &lease->timer,
				  lease->lifetime_us);
			is_known = true;
		}
	}
	if (!is_known)
		adverts_acknowledge(neighbor, TYPE_NACK, id);
}

void leases_hear_summary(struct neighbor *neighbor, const struct rsvp_message *srefresh)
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

void leases_cut_short(struct neighbor *neighbor, uint64_t left_us)
{
	MAP_FOREACH (struct lease, lease, &neighbor->leases) {
		lease->has_id = false;
		timer_arm_within(node_of(neighbor->rsvp)->timers, &lease->timer, left_us);
	}
}

static struct grave_key grave_key_of(const struct rsvp_message *message,
				     const struct rsvp_sender *sender)
{
	return (struct grave_key){lsp_key_of(&message->session, sender), sender->sub_group,
				  message->type == RSVP_RESV || message->type == RSVP_RESV_TEAR};
}

void graves_dig(struct neighbor *neighbor, const struct rsvp_message *tear,
		const struct rsvp_sender *sender)
{
	struct grave_key key = grave_key_of(tear, sender);

	if (!rsvp_has(tear, CLASS_MESSAGE_ID) || graves_hold(neighbor, tear, sender))
		return;
	neighbor->graves.key_size = sizeof(key);

	struct grave *grave = map_find(&neighbor->graves, &key);

	if (grave == NULL && neighbor->graves.count < MAX_GRAVES)
		grave = map_add(&neighbor->graves, &key, sizeof(*grave));
	if (grave != NULL)
		*grave = (struct grave){key, tear->id, node_now_us(node_of(neighbor->rsvp))};
}

bool graves_hold(const struct neighbor *neighbor, const struct rsvp_message *message,
		 const struct rsvp_sender *sender)
{
	struct grave_key key = grave_key_of(message, sender);
	const struct grave *grave = map_find(&neighbor->graves, &key);

	return grave != NULL && judge(grave->tear, message) == LEASE_OVERTAKEN;
}

void graves_sweep(struct neighbor *neighbor)
{
	MAP_FOREACH (struct grave, grave, &neighbor->graves) {
		if (node_now_us(node_of(neighbor->rsvp)) > grave->dug_us + GRAVE_US)
			map_delete(&neighbor->graves, grave);
	}
}
