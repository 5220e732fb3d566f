/* One LSP of a tunnel: its life, and what the network answers about its leaves. */
#include <stdlib.h>

#include "control/proto/rsvp/tunnel.h"

uint32_t take_number(struct map *taken, uint32_t *last)
{
	for (unsigned tries = 0; tries < UINT16_MAX; tries++) {
		*last = *last % UINT16_MAX + 1;
		if (map_find(taken, last) == NULL)
			return map_add(taken, last, sizeof(*last)) != NULL ? *last : 0;
	}
	return 0;
}

void give_back_number(struct map *taken, uint32_t number)
{
	void *item = map_find(taken, &number);

	if (item != NULL)
		map_delete(taken, item);
}

static struct rsvp_session session_of(const struct tunnel *tunnel)
{
	const struct lsp_spec *spec = &tunnel->spec;

	return (struct rsvp_session){spec->is_p2mp ? tunnel->id : spec->leaves[0].address,
				     node_of(tunnel->rsvp)->id, (uint16_t)tunnel->id,
				     spec->is_p2mp ? TYPE_P2MP_SESSION : TYPE_TUNNEL};
}

/* Some routers go by the sender and the LSP ID alone, so no two of our LSPs share one. */
struct instance *instance_open(struct tunnel *tunnel)
{
	struct rsvp *rsvp = tunnel->rsvp;
	struct rsvp_message path = {
		.session = session_of(tunnel),
		.sender = {.address = node_of(rsvp)->id,
			   .lsp_id = take_number(&rsvp->lsp_ids, &rsvp->last_lsp_id)},
		.attribute_flags = FLAG_SHARED_EXPLICIT};
	struct instance *instance = path.sender.lsp_id != 0 ? malloc(sizeof(*instance)) : NULL;
	struct lsp *lsp = instance != NULL ? lsp_get(rsvp, &path) : NULL;

	if (lsp == NULL) {
		give_back_number(&rsvp->lsp_ids, path.sender.lsp_id);
		free(instance);
		return NULL;
	}
	*instance = (struct instance){tunnel,
				      lsp,
				      tunnel->spec,
				      MAP_KEYED_BY(uint32_t),
				      MAP_KEYED_BY(uint32_t),
				      MAP_KEYED_BY(uint32_t),
				      false};
	instance->spec.is_fastest |= tunnel->needs_fastest;
	lsp->head = instance;
	return instance;
}

void instance_close(struct instance **instance)
{
	if (*instance == NULL)
		return;

	struct lsp *lsp = (*instance)->lsp;

	MAP_FOREACH (struct rsvp_group, group, &lsp->groups)
		group_remove(group);
	give_back_number(&lsp->rsvp->lsp_ids, lsp->key.lsp_id);
	lsp->head = NULL;
	lsp_release(lsp);
	map_clear(&(*instance)->leaves, leaf_free);
	map_clear(&(*instance)->carriers_by_sub_group, NULL);
	map_clear(&(*instance)->carriers, free);
	free(*instance);
	*instance = NULL;
}

static bool leaf_matches(const struct leaf *leaf, const struct lsp_spec *spec)
{
	const struct lsp_leaf *wanted = lsp_spec_leaf(spec, leaf->address);

	if (wanted == NULL)
		return true;
	if (wanted->hop_count == 0)
		return leaf->routing != ROUTED_BY_USER && leaf->delay_us <= spec->max_delay_us;
	return leaf->routing == ROUTED_BY_USER && leaf->hop_count == wanted->hop_count &&
	       memcmp(leaf->hops, spec->hops + wanted->first_hop,
		      leaf->hop_count * sizeof(*leaf->hops)) == 0;
}

bool instance_matches(const struct instance *instance)
{
	if (instance == NULL)
		return false;

	const struct tunnel *tunnel = instance->tunnel;
	const struct lsp_spec *has = &instance->spec;
	const struct lsp_spec *wanted = &tunnel->spec;

	MAP_FOREACH (const struct leaf, leaf, &instance->leaves) {
		if (!leaf_matches(leaf, wanted))
			return false;
	}
	return has->bandwidth_kbps == wanted->bandwidth_kbps && has->is_p2mp == wanted->is_p2mp &&
	       (has->is_p2mp || instance->lsp->key.session.id == wanted->leaves[0].address) &&
	       has->setup_priority == wanted->setup_priority &&
	       has->hold_priority == wanted->hold_priority &&
	       has->generation == wanted->generation &&
	       (has->is_fastest || !(wanted->is_fastest || tunnel->needs_fastest));
}

static enum join_failure cause_of(const struct leaf *leaf)
{
	uint32_t error = leaf->error.error;

	if (error == ERROR_NONE)
		return leaf->state == LEAF_SIGNALLED ? JOIN_NO_ANSWER : JOIN_TREE_LOST;
	if (error >> 16 == ERROR_NO_BANDWIDTH >> 16 || error == ERROR_PREEMPTED)
		return JOIN_NO_BANDWIDTH;
	if (error == ERROR_SYSTEM || error == ERROR_NO_LABEL_LEFT)
		return JOIN_STATE_LIMIT;
	return error >> 16 == ERROR_NO_ROUTE >> 16 ? JOIN_NO_ROUTE : JOIN_REFUSED;
}

void instance_prune(struct instance *instance)
{
	struct tunnel *tunnel = instance->tunnel;
	uint64_t now_us = node_now_us(node_of(tunnel->rsvp));

	MAP_FOREACH (struct carrier, carrier, &instance->carriers) {
		struct leaf *leaf = instance_leaf(instance, carrier->leaf);

		if (leaf != NULL && !carrier->is_answered && now_us >= carrier->deadline_us)
			leaf->state = LEAF_BROKEN;
	}
	MAP_FOREACH (struct leaf, leaf, &instance->leaves) {
		if (lsp_spec_leaf(&tunnel->spec, leaf->address) == NULL) {
			leaf->state = LEAF_DROPPED;
		} else if (leaf->state == LEAF_BROKEN ||
			   (leaf->state == LEAF_SIGNALLED && now_us >= leaf->deadline_us)) {
			tunnel_note_setback(tunnel, leaf->address, cause_of(leaf), &leaf->error);
			plan_avoid(instance, leaf);
			leaf->state = LEAF_DROPPED;
		}
	}
	for (const struct leaf *leaf = map_after(&instance->leaves, NULL); leaf != NULL;) {
		uint32_t address = leaf->address;

		if (leaf->state == LEAF_DROPPED)
			instance_resignal(instance, leaf->sub_group);
		leaf = map_after(&instance->leaves, &address);
	}
}

uint64_t instance_deadline_us(const struct instance *instance)
{
	uint64_t first_us = TIME_NEVER;

	MAP_FOREACH (const struct leaf, leaf, &instance->leaves) {
		if (leaf->state != LEAF_UP)
			first_us = MIN(first_us, leaf->deadline_us);
	}
	MAP_FOREACH (const struct carrier, carrier, &instance->carriers) {
		if (!carrier->is_answered)
			first_us = MIN(first_us, carrier->deadline_us);
	}
	return first_us;
}

void instance_note_outputs(struct instance *instance)
{
	if (instance != instance->tunnel->active)
		return;
	instance->tunnel->has_moved = true;
	tunnel_touch(instance->tunnel);
}

static void set_state(struct instance *instance, struct leaf *leaf, enum leaf_state state)
{
	if (leaf == NULL || leaf->state == state || leaf->state == LEAF_BROKEN)
		return;
	leaf->state = state;
	instance_note_outputs(instance);
	tunnel_touch(instance->tunnel);
}

static void break_leaf(struct instance *instance, struct leaf *leaf,
		       const struct rsvp_message *message)
{
	if (leaf != NULL && leaf->error.error == ERROR_NONE)
		leaf->error = message->error;
	set_state(instance, leaf, LEAF_BROKEN);
}

static void note_reached(struct instance *instance, const struct rsvp_message *resv,
			 struct rsvp_leaf reached)
{
	struct leaf *leaf = instance_leaf(instance, reached.address);

	if (leaf == NULL || leaf->sub_group != resv->sender.sub_group.id)
		return;
	free(leaf->recorded);
	leaf->recorded = duplicate(reached.route.next, reached.route.left);
	leaf->recorded_length = leaf->recorded != NULL ? reached.route.left : 0;
	set_state(instance, leaf, LEAF_UP);
}

static void hear_resv(struct instance *instance, const struct rsvp_message *resv)
{
	struct reader objects = resv->objects;
	struct rsvp_leaf reached = {resv->session.id, resv->recorded_route};

	if (!instance->spec.is_p2mp)
		note_reached(instance, resv, reached);
	for (bool is_first = true;
	     rsvp_next_leaf(&objects, is_first ? &resv->recorded_route : NULL, &reached);
	     is_first = false)
		note_reached(instance, resv, reached);
}

/* An annex takes its leaf's route, so what befalls it has befallen the leaf. */
static void hear_of_carrier(struct instance *instance, struct carrier *carrier,
			    const struct rsvp_message *message)
{
	struct tunnel *tunnel = instance->tunnel;
	struct reader answer;

	if (message->type != RSVP_RESV) {
		break_leaf(instance, instance_leaf(instance, carrier->leaf), message);
		return;
	}
	if (!carrier->is_answered && instance == tunnel->next)
		timer_arm_within(node_of(tunnel->rsvp)->timers, &tunnel->timer, US_PER_MS);
	carrier->is_answered = true;
	if (rsvp_find_private(message->objects, TYPE_ANNEX_ANSWER, &answer))
		tunnel->client->annex_answered(tunnel->client, carrier->number, answer);
}

static bool is_lost_by(const struct leaf *leaf, const struct rsvp_message *message)
{
	bool is_listed =
		message->leaf_count == 0 || rsvp_lists_leaf(message->objects, leaf->address);

	return message->type == RSVP_PATH_ERR
		       ? is_listed
		       : leaf->state == LEAF_UP && (message->type == RSVP_RESV_TEAR || !is_listed);
}

void instance_hear(struct instance *instance, const struct rsvp_message *message)
{
	uint32_t sub_group = message->sender.sub_group.id;
	uint32_t *carried = map_find(&instance->carriers_by_sub_group, &sub_group);

	if (message->type == RSVP_PATH_ERR && message->error.error >> 16 == ERROR_NOTICE >> 16)
		return;
	if (carried != NULL) {
		hear_of_carrier(instance, CONTAINER_OF(carried, struct carrier, sub_group),
				message);
		return;
	}
	if (message->type == RSVP_RESV)
		hear_resv(instance, message);
	MAP_FOREACH (struct leaf, leaf, &instance->leaves) {
		if (leaf->sub_group == sub_group && is_lost_by(leaf, message))
			break_leaf(instance, leaf, message);
	}
}
