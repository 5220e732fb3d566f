/* One LSP of a tunnel: opening and closing it, and the Resvs and PathErrs about its leaves. */
#include <stdlib.h>

#include "control/proto/rsvp/tunnel.h"

uint32_t rsvp_id_take(struct map *taken, uint32_t *last)
{
	for (unsigned tries = 0; tries < UINT16_MAX; tries++) {
		*last = *last % UINT16_MAX + 1;
		if (map_find(taken, last) == NULL)
			return map_add(taken, last, sizeof(*last)) != NULL ? *last : 0;
	}
	return 0;
}

void rsvp_id_release(struct map *taken, uint32_t number)
{
	void *item = map_find(taken, &number);

	if (item != NULL)
		map_delete(taken, item);
}

static struct rsvp_session session_of(const struct rsvp_tunnel *tunnel)
{
	const struct rsvp_spec *spec = &tunnel->spec;

	return (struct rsvp_session){spec->is_p2mp ? tunnel->id : spec->leaves[0].address,
				     tunnel->node->id, (uint16_t)tunnel->id,
				     spec->is_p2mp ? TYPE_P2MP_SESSION : TYPE_TUNNEL};
}

/* Some routers tell LSPs apart by sender and LSP ID alone, so no two of ours share an LSP ID. */
struct instance *rsvp_instance_open(struct rsvp_tunnel *tunnel)
{
	struct rsvp *rsvp = tunnel->rsvp;
	struct rsvp_message path = {
		.session = session_of(tunnel),
		.sender = {.address = node_of(rsvp)->id,
			   .lsp_id = rsvp_id_take(&rsvp->lsp_ids, &rsvp->last_lsp_id)},
		.attribute_flags = FLAG_SHARED_EXPLICIT};
	struct instance *instance = path.sender.lsp_id != 0 ? malloc(sizeof(*instance)) : NULL;
	struct rsvp_lsp *lsp = instance != NULL ? rsvp_lsp_get(rsvp, &path) : NULL;

	if (lsp == NULL) {
		rsvp_id_release(&rsvp->lsp_ids, path.sender.lsp_id);
		free(instance);
		return NULL;
	}
	*instance = (struct instance){tunnel, lsp, tunnel->spec, .generation = tunnel->generation};
	instance->leaves = instance->opaque_paths = instance->opaque_sub_groups =
		MAP_KEYED_BY(uint32_t);
	instance->spec.is_fastest |= tunnel->needs_fastest;
	lsp->head = instance;
	return instance;
}

void rsvp_instance_close(struct instance **instance)
{
	if (*instance == NULL)
		return;

	struct rsvp_lsp *lsp = (*instance)->lsp;

	MAP_FOREACH (struct rsvp_psb, psb, &lsp->psbs)
		rsvp_psb_remove(psb);
	rsvp_id_release(&lsp->rsvp->lsp_ids, lsp->key.lsp_id);
	lsp->head = NULL;
	rsvp_lsp_release(lsp);
	map_clear(&(*instance)->leaves, rsvp_sub_lsp_free);
	map_clear(&(*instance)->opaque_sub_groups, NULL);
	map_clear(&(*instance)->opaque_paths, free);
	free(*instance);
	*instance = NULL;
}

static bool leaf_matches(const struct sub_lsp *leaf, const struct rsvp_spec *spec)
{
	const struct lsp_leaf *wanted = rsvp_spec_leaf(spec, leaf->address);

	if (wanted == NULL)
		return true;
	if (wanted->hop_count == 0)
		return leaf->routing != ROUTED_BY_USER && leaf->delay_us <= spec->max_delay_us;
	return leaf->routing == ROUTED_BY_USER && leaf->hop_count == wanted->hop_count &&
	       memcmp(leaf->hops, spec->hops + wanted->first_hop,
		      leaf->hop_count * sizeof(*leaf->hops)) == 0;
}

bool rsvp_instance_matches(const struct instance *instance)
{
	if (instance == NULL)
		return false;

	const struct rsvp_tunnel *tunnel = instance->tunnel;
	const struct rsvp_spec *has = &instance->spec;
	const struct rsvp_spec *wanted = &tunnel->spec;

	MAP_FOREACH (const struct sub_lsp, leaf, &instance->leaves) {
		if (!leaf_matches(leaf, wanted))
			return false;
	}
	return has->bandwidth_kbps == wanted->bandwidth_kbps && has->is_p2mp == wanted->is_p2mp &&
	       (has->is_p2mp || instance->lsp->key.session.id == wanted->leaves[0].address) &&
	       has->setup_priority == wanted->setup_priority &&
	       has->hold_priority == wanted->hold_priority &&
	       instance->generation == tunnel->generation &&
	       (has->is_fastest || !(wanted->is_fastest || tunnel->needs_fastest));
}

static enum join_failure cause_of(const struct sub_lsp *leaf)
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

void rsvp_instance_prune(struct instance *instance)
{
	struct rsvp_tunnel *tunnel = instance->tunnel;
	uint64_t now_us = node_now_us(tunnel->node);

	MAP_FOREACH (struct opaque_path, path, &instance->opaque_paths) {
		struct sub_lsp *leaf = instance_leaf(instance, path->leaf);

		if (leaf != NULL && !path->is_answered && now_us >= path->deadline_us)
			leaf->state = LEAF_FAILED;
	}
	MAP_FOREACH (struct sub_lsp, leaf, &instance->leaves) {
		if (rsvp_spec_leaf(&tunnel->spec, leaf->address) == NULL) {
			leaf->state = LEAF_DROPPED;
		} else if (leaf->state == LEAF_FAILED ||
			   (leaf->state == LEAF_SIGNALLED && now_us >= leaf->deadline_us)) {
			rsvp_leaf_back_off(tunnel, leaf->address, cause_of(leaf), &leaf->error);
			rsvp_cspf_avoid(instance, leaf);
			leaf->state = LEAF_DROPPED;
		}
	}
	for (const struct sub_lsp *leaf = map_after(&instance->leaves, NULL); leaf != NULL;) {
		uint32_t address = leaf->address;

		if (leaf->state == LEAF_DROPPED)
			rsvp_instance_resignal(instance, leaf->sub_group);
		leaf = map_after(&instance->leaves, &address);
	}
}

uint64_t rsvp_instance_deadline_us(const struct instance *instance)
{
	uint64_t first_us = TIME_NEVER;

	MAP_FOREACH (const struct sub_lsp, leaf, &instance->leaves) {
		if (leaf->state != LEAF_UP)
			first_us = MIN(first_us, leaf->deadline_us);
	}
	MAP_FOREACH (const struct opaque_path, path, &instance->opaque_paths) {
		if (!path->is_answered)
			first_us = MIN(first_us, path->deadline_us);
	}
	return first_us;
}

void rsvp_instance_changed(struct instance *instance)
{
	if (instance != instance->tunnel->active)
		return;
	instance->tunnel->has_moved = true;
	rsvp_tunnel_mark_dirty(instance->tunnel);
}

static void set_state(struct instance *instance, struct sub_lsp *leaf, enum leaf_state state)
{
	if (leaf == NULL || leaf->state == state || leaf->state == LEAF_FAILED)
		return;
	leaf->state = state;
	rsvp_instance_changed(instance);
	rsvp_tunnel_mark_dirty(instance->tunnel);
}

static void fail_leaf(struct instance *instance, struct sub_lsp *leaf,
		      const struct rsvp_message *message)
{
	if (leaf != NULL && leaf->error.error == ERROR_NONE)
		leaf->error = message->error;
	set_state(instance, leaf, LEAF_FAILED);
}

static void on_leaf_reached(struct instance *instance, const struct rsvp_message *resv,
			    struct rsvp_s2l reached)
{
	struct sub_lsp *leaf = instance_leaf(instance, reached.address);

	if (leaf == NULL || leaf->sub_group != resv->sender.sub_group.id)
		return;
	free(leaf->rro);
	leaf->rro = duplicate(reached.route.next, reached.route.left);
	leaf->rro_length = leaf->rro != NULL ? reached.route.left : 0;
	set_state(instance, leaf, LEAF_UP);
}

static void receive_resv(struct instance *instance, const struct rsvp_message *resv)
{
	struct reader objects = resv->objects;
	struct rsvp_s2l reached = {resv->session.id, resv->rro};

	if (!instance->spec.is_p2mp)
		on_leaf_reached(instance, resv, reached);
	for (bool is_first = true; rsvp_next_s2l(&objects, is_first ? &resv->rro : NULL, &reached);
	     is_first = false)
		on_leaf_reached(instance, resv, reached);
}

/* An opaque object's Path takes its leaf's route, so if the Path fails, the leaf has failed. */
static void receive_for_opaque(struct instance *instance, struct opaque_path *path,
			       const struct rsvp_message *message)
{
	struct rsvp_tunnel *tunnel = instance->tunnel;
	struct reader reply;

	if (message->type != RSVP_RESV) {
		fail_leaf(instance, instance_leaf(instance, path->leaf), message);
		return;
	}
	if (!path->is_answered && instance == tunnel->next)
		timer_arm_within(tunnel->node->timers, &tunnel->timer, US_PER_MS);
	path->is_answered = true;
	if (rsvp_find_private(message->objects, TYPE_OPAQUE_REPLY, &reply))
		tunnel->client->opaque_replied(tunnel->client, path->number, reply);
}

/* A leaf is lost by a PathErr that lists it, a ResvTear, or a Resv that no longer lists it. */
static bool is_lost_by(const struct sub_lsp *leaf, const struct rsvp_message *message)
{
	bool is_listed = message->s2l_count == 0 || rsvp_has_s2l(message->objects, leaf->address);

	return message->type == RSVP_PATH_ERR
		       ? is_listed
		       : leaf->state == LEAF_UP && (message->type == RSVP_RESV_TEAR || !is_listed);
}

void rsvp_instance_receive(struct instance *instance, const struct rsvp_message *message)
{
	uint32_t sub_group = message->sender.sub_group.id;
	uint32_t *opaque_key = map_find(&instance->opaque_sub_groups, &sub_group);

	if (message->type == RSVP_PATH_ERR && message->error.error >> 16 == ERROR_NOTICE >> 16)
		return;
	if (opaque_key != NULL) {
		receive_for_opaque(
			instance, CONTAINER_OF(opaque_key, struct opaque_path, sub_group), message);
		return;
	}
	if (message->type == RSVP_RESV)
		receive_resv(instance, message);
	MAP_FOREACH (struct sub_lsp, leaf, &instance->leaves) {
		if (leaf->sub_group == sub_group && is_lost_by(leaf, message))
			fail_leaf(instance, leaf, message);
	}
}
