/* Keeping a tunnel as it is asked for: retries, and make-before-break (RFC 3209 section 4.6.4). */
#include "control/proto/rsvp/tunnel.h"

#include <stdlib.h>

#include "control/te/view.h"

enum {
	FIRST_RETRY_US = 100000,
	SLOWEST_RETRY_US = 2000000,
	/* However many leaves fail, a router retries no more than 1,000 a second. */
	RETRY_SPACING_US = 1000,
	/* By then the database has caught up with the failure. */
	SETBACKS_UNTIL_LASTING = 3,
	/* For packets that are queued along the old path. */
	DRAIN_US = 100000,
};

void tunnel_touch(struct tunnel *tunnel)
{
	timer_arm_within(node_of(tunnel->rsvp)->timers, &tunnel->timer, 0);
}

bool tunnel_is_due(const struct tunnel *tunnel, uint32_t leaf)
{
	const struct setback *setback = map_find(&tunnel->setbacks, &leaf);

	return setback == NULL || setback->retry_us <= node_now_us(node_of(tunnel->rsvp));
}

void tunnel_note_setback(struct tunnel *tunnel, uint32_t leaf, enum join_failure cause,
			 const struct rsvp_error_spec *error)
{
	struct rsvp *rsvp = tunnel->rsvp;
	struct node *node = node_of(rsvp);
	struct setback *setback = map_find(&tunnel->setbacks, &leaf);

	if (setback == NULL) {
		setback = map_add(&tunnel->setbacks, &leaf, sizeof(*setback));
		if (setback == NULL)
			return;
		rsvp->failing_leaves++;
		setback->is_lasting = error == NULL;
	}
	setback->cause = cause;
	if (error != NULL)
		setback->error = *error;
	setback->is_lasting |= ++setback->count >= SETBACKS_UNTIL_LASTING + (error != NULL);

	uint64_t slowest_us =
		MAX((uint64_t)SLOWEST_RETRY_US, rsvp->failing_leaves * RETRY_SPACING_US);
	uint64_t doubled_us = (uint64_t)FIRST_RETRY_US << MIN(setback->count - 1, 20U);

	setback->retry_us =
		node_now_us(node) + (setback->count == 1 && error != NULL
					     ? 0
					     : node_jitter(node, MIN(doubled_us, slowest_us)));
}

static void forget_setback(struct tunnel *tunnel, struct setback *setback)
{
	tunnel->rsvp->failing_leaves--;
	map_delete(&tunnel->setbacks, setback);
}

static void forget_setbacks(struct tunnel *tunnel)
{
	MAP_FOREACH (struct setback, setback, &tunnel->setbacks)
		forget_setback(tunnel, setback);
}

static bool is_up(const struct instance *instance, uint32_t address)
{
	const struct leaf *leaf = instance_leaf(instance, address);

	return leaf != NULL && leaf->state == LEAF_UP;
}

/* A change is made only if no leaf loses the stream by it. */
static bool keeps_all_leaves(const struct tunnel *tunnel)
{
	MAP_FOREACH (const struct leaf, leaf, &tunnel->active->leaves) {
		if (tunnel->next != NULL ? instance_leaf(tunnel->next, leaf->address) == NULL
					 : !tunnel_is_due(tunnel, leaf->address))
			return false;
	}
	return true;
}

static void promote(struct tunnel *tunnel)
{
	tunnel->active = tunnel->next;
	tunnel->next = NULL;
	tunnel->has_moved = true;
}

/* One with no leaves goes, so that what is still said of its LSP ID is not heeded. */
static void drop_useless(struct tunnel *tunnel)
{
	if (tunnel->next != NULL &&
	    (!instance_matches(tunnel->next) || tunnel->next->leaves.count == 0))
		instance_close(&tunnel->next);
	if (tunnel->active != NULL && tunnel->active->leaves.count == 0) {
		instance_close(&tunnel->active);
		promote(tunnel);
	}
	if (tunnel->next != NULL && (instance_matches(tunnel->active) || !keeps_all_leaves(tunnel)))
		instance_close(&tunnel->next);
}

static void prune(struct tunnel *tunnel)
{
	if (tunnel->active != NULL)
		instance_prune(tunnel->active);
	if (tunnel->next != NULL)
		instance_prune(tunnel->next);
	drop_useless(tunnel);
}

static bool is_any_due(const struct tunnel *tunnel)
{
	for (size_t i = 0; i < tunnel->spec.leaf_count; i++) {
		if (tunnel_is_due(tunnel, tunnel->spec.leaves[i].address))
			return true;
	}
	return false;
}

static struct instance *open_instance(struct tunnel *tunnel)
{
	struct instance *instance = instance_open(tunnel);

	for (size_t i = 0; instance == NULL && i < tunnel->spec.leaf_count; i++)
		tunnel_note_setback(tunnel, tunnel->spec.leaves[i].address, JOIN_STATE_LIMIT, NULL);
	return instance;
}

static void grow(struct tunnel *tunnel)
{
	if (tunnel->active != NULL && tunnel->next == NULL && !instance_matches(tunnel->active) &&
	    keeps_all_leaves(tunnel))
		tunnel->next = open_instance(tunnel);
	if (tunnel->next != NULL) {
		plan_leaves(tunnel->next);
		drop_useless(tunnel);
	}
	if (tunnel->active == NULL && is_any_due(tunnel))
		tunnel->active = open_instance(tunnel);
	if (tunnel->active != NULL && tunnel->next == NULL) {
		plan_leaves(tunnel->active);
		drop_useless(tunnel);
	}
	if (tunnel->active != NULL)
		instance_signal(tunnel->active);
	if (tunnel->next != NULL)
		instance_signal(tunnel->next);
}

static void switch_over(struct tunnel *tunnel)
{
	uint64_t now_us = node_now_us(node_of(tunnel->rsvp));

	if (now_us >= tunnel->retire_us)
		instance_close(&tunnel->retiring);
	if (tunnel->next == NULL || tunnel->retiring != NULL ||
	    instance_deadline_us(tunnel->next) != TIME_NEVER)
		return;
	tunnel->retiring = tunnel->active;
	tunnel->retire_us = now_us + DRAIN_US;
	promote(tunnel);
}

static void wake_at(struct tunnel *tunnel, uint64_t time_us)
{
	struct node *node = node_of(tunnel->rsvp);

	if (time_us != TIME_NEVER && time_us > node_now_us(node))
		timer_arm_within(node->timers, &tunnel->timer, time_us - node_now_us(node));
}

static void plan_waking(struct tunnel *tunnel)
{
	const struct node *node = node_of(tunnel->rsvp);
	bool is_as_asked = instance_matches(tunnel->active);

	MAP_FOREACH (struct setback, setback, &tunnel->setbacks) {
		if (lsp_spec_leaf(&tunnel->spec, setback->leaf) == NULL ||
		    (is_as_asked && is_up(tunnel->active, setback->leaf)))
			forget_setback(tunnel, setback);
		else
			wake_at(tunnel, setback->retry_us);
	}
	if (tunnel->active != NULL)
		wake_at(tunnel, instance_deadline_us(tunnel->active));
	if (tunnel->active != NULL && tunnel->active->may_be_tangled &&
	    tunnel->active->leaves.count > 1)
		wake_at(tunnel, node_now_us(node) + node->settings->rsvp.refresh_us);
	if (tunnel->next != NULL)
		wake_at(tunnel, instance_deadline_us(tunnel->next));
	if (tunnel->retiring != NULL)
		wake_at(tunnel, tunnel->retire_us);
}

static void settle(struct timer *timer)
{
	struct tunnel *tunnel = CONTAINER_OF(timer, struct tunnel, timer);
	struct node *node = node_of(tunnel->rsvp);
	uint64_t ready_us = node->id != 0 ? te_want(node) : node_now_us(node) + FIRST_RETRY_US;

	if (ready_us > node_now_us(node)) {
		wake_at(tunnel, ready_us);
		return;
	}
	prune(tunnel);
	grow(tunnel);
	switch_over(tunnel);
	plan_waking(tunnel);

	bool has_moved = tunnel->has_moved;

	tunnel->has_moved = false;
	if (tunnel->client != NULL)
		tunnel->client->changed(tunnel->client, has_moved);
	else if (has_moved)
		steering_publish(tunnel);
}

struct tunnel *tunnel_open(struct node *node, const struct lsp_spec *spec, enum flow_owner owner,
			   struct tunnel_client *client)
{
	struct rsvp *rsvp = rsvp_of(node);
	struct tunnel *tunnel = rsvp->tunnels.count < MAX_LSPS
					? map_add(&rsvp->tunnels, spec->name, sizeof(*tunnel))
					: NULL;

	if (tunnel == NULL)
		return NULL;
	tunnel->rsvp = rsvp;
	tunnel->owner = owner;
	tunnel->client = client;
	tunnel->id = take_number(&rsvp->tunnel_ids, &rsvp->last_tunnel_id);
	tunnel->setbacks = tunnel->annexes = MAP_KEYED_BY(uint32_t);
	tunnel->timer.fire = settle;
	if (tunnel->id != 0 && tunnel_change(tunnel, spec))
		return tunnel;
	tunnel_close(tunnel);
	return NULL;
}

bool tunnel_change(struct tunnel *tunnel, const struct lsp_spec *spec)
{
	struct lsp_spec copy;

	if (!lsp_spec_copy(&copy, spec))
		return false;
	memcpy(copy.name, tunnel->spec.name, sizeof(copy.name));
	copy.generation = tunnel->spec.generation;
	tunnel->needs_fastest &= spec->max_delay_us != DELAY_UNBOUNDED;
	lsp_spec_free(&tunnel->spec);
	tunnel->spec = copy;
	forget_setbacks(tunnel);
	tunnel_touch(tunnel);
	return true;
}

void tunnel_close(struct tunnel *tunnel)
{
	struct rsvp *rsvp = tunnel->rsvp;

	instance_close(&tunnel->retiring);
	instance_close(&tunnel->next);
	instance_close(&tunnel->active);
	forget_setbacks(tunnel);
	map_clear(&tunnel->annexes, free);
	timer_cancel(node_of(rsvp)->timers, &tunnel->timer);
	give_back_number(&rsvp->tunnel_ids, tunnel->id);
	map_remove(&rsvp->tunnels, tunnel);
	lsp_spec_free(&tunnel->spec);
	free(tunnel);
}

struct leaf_status tunnel_leaf_status(const struct tunnel *tunnel, uint32_t leaf)
{
	const struct setback *setback = map_find(&tunnel->setbacks, &leaf);
	struct leaf_status status = {is_up(tunnel->active, leaf), DELAY_UNBOUNDED, false,
				     JOIN_FAILURE_NONE};

	if (status.is_reached) {
		status.delay_us = instance_leaf(tunnel->active, leaf)->delay_us;
		status.is_as_asked = instance_matches(tunnel->active);
	}
	if (!status.is_as_asked && setback != NULL && setback->is_lasting)
		status.failure = setback->cause;
	return status;
}

bool tunnel_add_outputs(const struct tunnel *tunnel, struct flow_spec *flow)
{
	bool has_class = tunnel->spec.dscp != DSCP_UNSET;

	return tunnel->active == NULL ||
	       lsp_add_outputs(
		       tunnel->active->lsp, NULL, flow,
		       (struct flow_output){.has_traffic_class = has_class,
					    .traffic_class = has_class ? tunnel->spec.dscp >> 3 : 0,
					    .is_relay = tunnel->client != NULL});
}

bool tunnel_set_annex(struct tunnel *tunnel, uint32_t number, uint32_t leaf, struct reader bytes)
{
	struct annex *annex = map_find(&tunnel->annexes, &number);

	tunnel_touch(tunnel);
	if (annex != NULL)
		map_delete(&tunnel->annexes, annex);
	if (bytes.left == 0)
		return true;
	annex = map_add(&tunnel->annexes, &number, sizeof(*annex) + bytes.left);
	if (annex == NULL)
		return false;
	*annex = (struct annex){number, leaf, ++tunnel->annex_version, bytes.left};
	memcpy(annex->bytes, bytes.next, bytes.left);
	return true;
}

size_t rsvp_count_tunnels(const struct node *node)
{
	return rsvp_of(node)->tunnels.count;
}
