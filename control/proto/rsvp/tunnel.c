/* Keeping a tunnel up: retries, and make-before-break (RFC 3209 section 4.6.4). */
#include "control/proto/rsvp/tunnel.h"

#include <stdlib.h>

#include "control/node/backoff.h"
#include "control/te/view.h"

enum {
	NO_ROUTER_ID_RETRY_US = 100000,
	/* After so many, the TED has caught up with the cause, and retrying is unlikely to help. */
	FAILURES_UNTIL_PERSISTENT = 3,
	/* How long a replaced LSP stays, for the packets that are queued along it. */
	DRAIN_US = 100000,
};

/* However many leaves fail, a router retries no more than 1,000 a second. */
static const struct backoff retry_backoff = {
	.first_us = 100000, .longest_us = 2000000, .spacing_us = 1000};

void rsvp_tunnel_mark_dirty(struct rsvp_tunnel *tunnel)
{
	timer_arm_within(tunnel->node->timers, &tunnel->timer, 0);
}

void rsvp_tunnel_reroute(struct rsvp_tunnel *tunnel)
{
	tunnel->generation++;
	tunnel->needs_fastest = false;
	rsvp_tunnel_mark_dirty(tunnel);
}

bool rsvp_leaf_is_due(const struct rsvp_tunnel *tunnel, uint32_t leaf)
{
	const struct leaf_backoff *backoff = map_find(&tunnel->backoffs, &leaf);

	return backoff == NULL || backoff->retry_us <= node_now_us(tunnel->node);
}

void rsvp_leaf_back_off(struct rsvp_tunnel *tunnel, uint32_t leaf, enum join_failure cause,
			const struct rsvp_error_spec *error)
{
	struct rsvp *rsvp = tunnel->rsvp;
	struct node *node = tunnel->node;
	struct leaf_backoff *backoff = map_find(&tunnel->backoffs, &leaf);

	if (backoff == NULL) {
		backoff = map_add(&tunnel->backoffs, &leaf, sizeof(*backoff));
		if (backoff == NULL)
			return;
		rsvp->failing_leaves++;
		backoff->is_persistent = error == NULL;
	}
	backoff->cause = cause;
	if (error != NULL)
		backoff->error = *error;
	backoff->is_persistent |= ++backoff->count >= FAILURES_UNTIL_PERSISTENT + (error != NULL);
	backoff->retry_us = node_now_us(node);
	/* After a first failure in signalling, CSPF looks for another route at once. */
	if (backoff->count > 1 || error == NULL)
		backoff->retry_us += backoff_spaced_us(node, &retry_backoff, backoff->count - 1,
						       rsvp->failing_leaves);
}

static void clear_backoff(struct rsvp_tunnel *tunnel, struct leaf_backoff *backoff)
{
	tunnel->rsvp->failing_leaves--;
	map_delete(&tunnel->backoffs, backoff);
}

static void clear_backoffs(struct rsvp_tunnel *tunnel)
{
	MAP_FOREACH (struct leaf_backoff, backoff, &tunnel->backoffs)
		clear_backoff(tunnel, backoff);
}

/* Make-before-break goes ahead only if the new LSP can reach every leaf that the old one has. */
static bool keeps_all_leaves(const struct rsvp_tunnel *tunnel)
{
	MAP_FOREACH (const struct sub_lsp, leaf, &tunnel->active->leaves) {
		if (tunnel->next != NULL ? instance_leaf(tunnel->next, leaf->address) == NULL
					 : !rsvp_leaf_is_due(tunnel, leaf->address))
			return false;
	}
	return true;
}

static void promote(struct rsvp_tunnel *tunnel)
{
	tunnel->active = tunnel->next;
	tunnel->next = NULL;
	tunnel->has_moved = true;
}

/* An instance with no leaves is closed, so that late messages with its LSP ID are ignored. */
static void close_unneeded(struct rsvp_tunnel *tunnel)
{
	if (tunnel->next != NULL &&
	    (!rsvp_instance_matches(tunnel->next) || tunnel->next->leaves.count == 0))
		rsvp_instance_close(&tunnel->next);
	if (tunnel->active != NULL && tunnel->active->leaves.count == 0) {
		rsvp_instance_close(&tunnel->active);
		promote(tunnel);
	}
	if (tunnel->next != NULL &&
	    (rsvp_instance_matches(tunnel->active) || !keeps_all_leaves(tunnel)))
		rsvp_instance_close(&tunnel->next);
}

static void prune(struct rsvp_tunnel *tunnel)
{
	if (tunnel->active != NULL)
		rsvp_instance_prune(tunnel->active);
	if (tunnel->next != NULL)
		rsvp_instance_prune(tunnel->next);
	close_unneeded(tunnel);
}

static bool is_any_due(const struct rsvp_tunnel *tunnel)
{
	for (size_t i = 0; i < tunnel->spec.leaf_count; i++) {
		if (rsvp_leaf_is_due(tunnel, tunnel->spec.leaves[i].address))
			return true;
	}
	return false;
}

static struct instance *open_instance(struct rsvp_tunnel *tunnel)
{
	struct instance *instance = rsvp_instance_open(tunnel);

	for (size_t i = 0; instance == NULL && i < tunnel->spec.leaf_count; i++)
		rsvp_leaf_back_off(tunnel, tunnel->spec.leaves[i].address, JOIN_STATE_LIMIT, NULL);
	return instance;
}

/* Opens an instance if one is needed, and routes and signals the missing leaves. */
static void graft(struct rsvp_tunnel *tunnel)
{
	if (tunnel->active != NULL && tunnel->next == NULL &&
	    !rsvp_instance_matches(tunnel->active) && keeps_all_leaves(tunnel))
		tunnel->next = open_instance(tunnel);
	if (tunnel->next != NULL) {
		rsvp_cspf_route(tunnel->next);
		close_unneeded(tunnel);
	}
	if (tunnel->active == NULL && is_any_due(tunnel))
		tunnel->active = open_instance(tunnel);
	if (tunnel->active != NULL && tunnel->next == NULL) {
		rsvp_cspf_route(tunnel->active);
		close_unneeded(tunnel);
	}
	if (tunnel->active != NULL)
		rsvp_instance_signal(tunnel->active);
	if (tunnel->next != NULL)
		rsvp_instance_signal(tunnel->next);
}

/* Moves the traffic to the new LSP once all its leaves are up. */
static void switch_over(struct rsvp_tunnel *tunnel)
{
	uint64_t now_us = node_now_us(tunnel->node);

	if (now_us >= tunnel->retire_us)
		rsvp_instance_close(&tunnel->retiring);
	if (tunnel->next == NULL || tunnel->retiring != NULL ||
	    rsvp_instance_deadline_us(tunnel->next) != TIME_NEVER)
		return;
	tunnel->retiring = tunnel->active;
	tunnel->retire_us = now_us + DRAIN_US;
	promote(tunnel);
}

static void wake_at(struct rsvp_tunnel *tunnel, uint64_t time_us)
{
	struct node *node = tunnel->node;

	if (time_us != TIME_NEVER && time_us > node_now_us(node))
		timer_arm_within(node->timers, &tunnel->timer, time_us - node_now_us(node));
}

/* Arms the timer for the next retry or deadline, and ends the back-off of leaves that are up. */
static void arm_timer(struct rsvp_tunnel *tunnel)
{
	const struct node *node = tunnel->node;
	bool is_up_to_date = rsvp_instance_matches(tunnel->active);

	MAP_FOREACH (struct leaf_backoff, backoff, &tunnel->backoffs) {
		if (rsvp_spec_leaf(&tunnel->spec, backoff->leaf) == NULL ||
		    (is_up_to_date && leaf_is_up(tunnel->active, backoff->leaf)))
			clear_backoff(tunnel, backoff);
		else
			wake_at(tunnel, backoff->retry_us);
	}
	if (tunnel->active != NULL)
		wake_at(tunnel, rsvp_instance_deadline_us(tunnel->active));
	if (tunnel->active != NULL && tunnel->active->may_remerge &&
	    tunnel->active->leaves.count > 1)
		wake_at(tunnel, node_now_us(node) + rsvp_refresh_us(node));
	if (tunnel->next != NULL)
		wake_at(tunnel, rsvp_instance_deadline_us(tunnel->next));
	if (tunnel->retiring != NULL)
		wake_at(tunnel, tunnel->retire_us);
}

static void update(struct timer *timer)
{
	struct rsvp_tunnel *tunnel = CONTAINER_OF(timer, struct rsvp_tunnel, timer);
	struct node *node = tunnel->node;
	uint64_t ready_us =
		node->id != 0 ? te_want(node) : node_now_us(node) + NO_ROUTER_ID_RETRY_US;

	if (ready_us > node_now_us(node)) {
		wake_at(tunnel, ready_us);
		return;
	}
	prune(tunnel);
	graft(tunnel);
	switch_over(tunnel);
	arm_timer(tunnel);

	bool has_moved = tunnel->has_moved;

	tunnel->has_moved = false;
	if (tunnel->client != NULL)
		tunnel->client->changed(tunnel->client, has_moved);
	else if (has_moved)
		rsvp_steering_publish(tunnel);
}

struct rsvp_tunnel *rsvp_tunnel_open(struct node *node, const struct rsvp_spec *spec,
				     enum flow_owner owner, struct rsvp_client *client)
{
	struct rsvp *rsvp = rsvp_of(node);
	struct rsvp_tunnel *tunnel = rsvp->tunnels.count < MAX_LSPS
					     ? map_add(&rsvp->tunnels, spec->name, sizeof(*tunnel))
					     : NULL;

	if (tunnel == NULL)
		return NULL;
	tunnel->rsvp = rsvp;
	tunnel->node = node;
	tunnel->owner = owner;
	tunnel->client = client;
	tunnel->id = rsvp_id_take(&rsvp->tunnel_ids, &rsvp->last_tunnel_id);
	tunnel->backoffs = tunnel->opaques = MAP_KEYED_BY(uint32_t);
	tunnel->timer.fire = update;
	if (tunnel->id != 0 && rsvp_tunnel_change(tunnel, spec))
		return tunnel;
	rsvp_tunnel_close(tunnel);
	return NULL;
}

bool rsvp_tunnel_change(struct rsvp_tunnel *tunnel, const struct rsvp_spec *spec)
{
	struct rsvp_spec copy;

	if (!rsvp_spec_copy(&copy, spec))
		return false;
	memcpy(copy.name, tunnel->spec.name, sizeof(copy.name));
	tunnel->needs_fastest &= spec->max_delay_us != DELAY_UNBOUNDED;
	rsvp_spec_free(&tunnel->spec);
	tunnel->spec = copy;
	clear_backoffs(tunnel);
	rsvp_tunnel_mark_dirty(tunnel);
	return true;
}

void rsvp_tunnel_close(struct rsvp_tunnel *tunnel)
{
	struct rsvp *rsvp = tunnel->rsvp;

	rsvp_instance_close(&tunnel->retiring);
	rsvp_instance_close(&tunnel->next);
	rsvp_instance_close(&tunnel->active);
	clear_backoffs(tunnel);
	map_clear(&tunnel->opaques, free);
	timer_cancel(tunnel->node->timers, &tunnel->timer);
	rsvp_id_release(&rsvp->tunnel_ids, tunnel->id);
	map_remove(&rsvp->tunnels, tunnel);
	rsvp_spec_free(&tunnel->spec);
	free(tunnel);
}

struct rsvp_leaf_status rsvp_leaf_status(const struct rsvp_tunnel *tunnel, uint32_t leaf)
{
	const struct leaf_backoff *backoff = map_find(&tunnel->backoffs, &leaf);
	struct rsvp_leaf_status status = {.delay_us = DELAY_UNBOUNDED};

	if (leaf_is_up(tunnel->active, leaf)) {
		status.is_reached = true;
		status.delay_us = instance_leaf(tunnel->active, leaf)->delay_us;
		status.is_up_to_date = rsvp_instance_matches(tunnel->active);
	}
	if (!status.is_up_to_date && backoff != NULL && backoff->is_persistent)
		status.failure = backoff->cause;
	return status;
}

bool rsvp_tunnel_add_outputs(const struct rsvp_tunnel *tunnel, struct flow_spec *flow)
{
	bool has_class = tunnel->spec.dscp != DSCP_UNSET;

	return tunnel->active == NULL ||
	       rsvp_lsp_add_outputs(
		       tunnel->active->lsp, NULL, flow,
		       (struct flow_output){.has_traffic_class = has_class,
					    .traffic_class = has_class ? tunnel->spec.dscp >> 3 : 0,
					    .is_relay = tunnel->client != NULL});
}

bool rsvp_tunnel_set_opaque(struct rsvp_tunnel *tunnel, uint32_t number, uint32_t leaf,
			    struct reader bytes)
{
	struct opaque_object *opaque = map_find(&tunnel->opaques, &number);

	rsvp_tunnel_mark_dirty(tunnel);
	if (opaque != NULL)
		map_delete(&tunnel->opaques, opaque);
	if (bytes.left == 0)
		return true;
	opaque = map_add(&tunnel->opaques, &number, sizeof(*opaque) + bytes.left);
	if (opaque == NULL)
		return false;
	*opaque = (struct opaque_object){number, leaf, ++tunnel->opaque_version, bytes.left};
	memcpy(opaque->bytes, bytes.next, bytes.left);
	return true;
}

size_t rsvp_count_tunnels(const struct node *node)
{
	return rsvp_of(node)->tunnels.count;
}
