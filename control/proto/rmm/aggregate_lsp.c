#include "control/proto/rmm/aggregate_lsp.h"

#include <stdio.h>
#include <stdlib.h>

enum {
	/* The wait before shrinking, so that a viewer who changes channel causes no signalling. */
	SHRINK_AFTER_US = 1000000,
	RETRY_AFTER_US = 2000000,
};

void rmm_lsp_mark_dirty(struct aggregate_lsp *lsp)
{
	timer_arm_within(node_of(lsp->rmm)->timers, &lsp->update_timer, 0);
}

static void notify(const struct lsp_share *share)
{
	if (share->binding != NULL)
		rmm_tree_mark_dirty(share->binding->tree);
}

static void move(struct lsp_share *share, enum share_state state)
{
	TAILQ_REMOVE(&share->lsp->shares[share->state], share, in_state);
	TAILQ_INSERT_TAIL(&share->lsp->shares[state], share, in_state);
	share->state = state;
}

static size_t move_some(struct aggregate_lsp *lsp, enum share_state from, enum share_state to,
			size_t most)
{
	size_t count = 0;

	for (; count < most && !TAILQ_EMPTY(&lsp->shares[from]); count++)
		move(TAILQ_FIRST(&lsp->shares[from]), to);
	return count;
}

static void admit_requested(struct aggregate_lsp *lsp)
{
	for (struct lsp_share *share;
	     (share = TAILQ_FIRST(&lsp->shares[SHARE_REQUESTED])) != NULL;) {
		move(share, SHARE_ADMITTED);
		share->is_carried = true;
		share->failure = JOIN_FAILURE_NONE;
		notify(share);
		lsp->batch = SIZE_MAX;
	}
}

static void refuse(struct lsp_share *share, enum join_failure failure, uint32_t leaf)
{
	struct node *node = node_of(share->lsp->rmm);

	move(share, SHARE_REFUSED);
	if (share->is_carried || share->failure != failure)
		notify(share);
	share->is_carried = false;
	share->failure = failure;
	share->failed_leaf = leaf;
	timer_arm_within(node->timers, &share->lsp->retry_timer, node_jitter(node, RETRY_AFTER_US));
}

/*
 * If several shares did not fit together, half of them are tried next. A single one is refused,
 * with every waiting share that asks for at least as much. Other failures refuse them all.
 */
static void refuse_requested(struct aggregate_lsp *lsp, enum join_failure failure, uint32_t leaf)
{
	const struct lsp_share *first = TAILQ_FIRST(&lsp->shares[SHARE_REQUESTED]);
	bool is_about_size = failure == JOIN_NO_BANDWIDTH || failure == JOIN_TOO_SLOW;

	if (first == NULL)
		return;

	size_t count = move_some(lsp, SHARE_REQUESTED, SHARE_WAITING, SIZE_MAX);

	lsp->batch = MAX(count / 2, 1U);
	if (count > 1 && is_about_size)
		return;
	for (struct lsp_share *share = TAILQ_FIRST(&lsp->shares[SHARE_WAITING]), *next;
	     share != NULL; share = next) {
		next = TAILQ_NEXT(share, in_state);
		if (!is_about_size || (share->bandwidth_kbps >= first->bandwidth_kbps &&
				       share->max_delay_us <= first->max_delay_us))
			refuse(share, failure, leaf);
	}
}

static void notify_carried(const struct aggregate_lsp *lsp)
{
	const struct lsp_share *share;

	for (size_t state = 0; state < SHARE_REFUSED; state++) {
		TAILQ_FOREACH (share, &lsp->shares[state], in_state) {
			if (share->is_carried)
				notify(share);
		}
	}
}

static void track_failed_leaf(struct aggregate_lsp *lsp, uint32_t leaf,
			      struct rsvp_leaf_status status)
{
	if (status.is_reached && lsp->failed_leaf == leaf)
		lsp->failed_leaf = 0;
	if (status.is_reached || status.failure == JOIN_FAILURE_NONE || lsp->failed_leaf != 0)
		return;
	lsp->failed_leaf = leaf;
	lsp->failure = status.failure;
	notify_carried(lsp);
}

/* Admits or refuses the requested shares. Returns false while RSVP has yet to answer. */
static bool check_tunnel(struct aggregate_lsp *lsp)
{
	enum join_failure failure = JOIN_FAILURE_NONE;
	uint32_t failed_leaf = 0;
	bool is_up_to_date = true;
	bool reaches_any = false;

	for (size_t i = 0; i < lsp->spec.leaf_count; i++) {
		uint32_t leaf = lsp->spec.leaves[i].address;
		struct rsvp_leaf_status status = rsvp_leaf_status(lsp->tunnel, leaf);

		track_failed_leaf(lsp, leaf, status);
		is_up_to_date &= status.is_up_to_date;
		reaches_any |= status.is_reached;
		if (status.failure != JOIN_FAILURE_NONE) {
			failure = status.failure;
			failed_leaf = leaf;
		}
	}
	lsp->has_failed = failure != JOIN_FAILURE_NONE;
	if (is_up_to_date)
		admit_requested(lsp);
	if (failure == JOIN_FAILURE_NONE)
		return is_up_to_date;
	if (!reaches_any)
		move_some(lsp, SHARE_ADMITTED, SHARE_REQUESTED, SIZE_MAX);
	refuse_requested(lsp, failure, failed_leaf);
	return true;
}

static void close_tunnel(struct aggregate_lsp *lsp)
{
	if (lsp->tunnel != NULL)
		rsvp_tunnel_close(lsp->tunnel);
	lsp->tunnel = NULL;
	lsp->failed_leaf = 0;
}

static void signal_spec(struct aggregate_lsp *lsp)
{
	bool is_new = lsp->tunnel == NULL;

	lsp->shrink_us = 0;
	lsp->have_leaves_changed = false;
	lsp->failed_leaf = 0;
	if (is_new)
		lsp->tunnel = rsvp_tunnel_open(node_of(lsp->rmm), &lsp->spec, FLOW_OWNER_RMM,
					       &lsp->client);
	else if (!rsvp_tunnel_change(lsp->tunnel, &lsp->spec))
		close_tunnel(lsp);
	if (lsp->tunnel == NULL) {
		move_some(lsp, SHARE_ADMITTED, SHARE_REQUESTED, SIZE_MAX);
		refuse_requested(lsp, JOIN_STATE_LIMIT, 0);
	} else if (is_new) {
		rmm_slices_publish(lsp, true);
	}
}

/*
 * Signals the sum of the admitted shares and of the next batch. Under a delay bound, an LSP to RRs
 * takes the fastest paths, which leaves the most of the bound for the LSPs from there.
 */
static void resize(struct aggregate_lsp *lsp)
{
	struct node *node = node_of(lsp->rmm);
	struct rsvp_spec *spec = &lsp->spec;
	struct rmm_demand sum = {.max_delay_us = DELAY_UNBOUNDED};
	bool is_requesting = move_some(lsp, SHARE_WAITING, SHARE_REQUESTED, lsp->batch) > 0;
	const struct lsp_share *share;

	for (size_t state = SHARE_ADMITTED; state <= SHARE_REQUESTED; state++) {
		TAILQ_FOREACH (share, &lsp->shares[state], in_state) {
			sum.bandwidth_kbps = MIN(sum.bandwidth_kbps + share->bandwidth_kbps,
						 (uint64_t)MAX_BANDWIDTH_MBPS * 1000);
			sum.max_delay_us = MIN(sum.max_delay_us, share->max_delay_us);
		}
	}
	if (!is_requesting && TAILQ_EMPTY(&lsp->shares[SHARE_ADMITTED])) {
		close_tunnel(lsp);
		return;
	}

	bool needs_more = lsp->tunnel == NULL || sum.bandwidth_kbps > spec->bandwidth_kbps ||
			  sum.max_delay_us < spec->max_delay_us ||
			  (is_requesting && lsp->has_failed);
	bool needs_less =
		sum.bandwidth_kbps < spec->bandwidth_kbps || sum.max_delay_us > spec->max_delay_us;

	lsp->shrink_us = !needs_less	       ? 0
			 : lsp->shrink_us != 0 ? lsp->shrink_us
					       : node_now_us(node) + SHRINK_AFTER_US;
	if (needs_more ||
	    (needs_less && (lsp->has_failed || node_now_us(node) >= lsp->shrink_us))) {
		spec->bandwidth_kbps = sum.bandwidth_kbps;
		spec->max_delay_us = sum.max_delay_us;
		spec->is_fastest = !spec->is_final && sum.max_delay_us != DELAY_UNBOUNDED;
		signal_spec(lsp);
	} else if (is_requesting || needs_less) {
		timer_arm_within(node->timers, &lsp->update_timer,
				 is_requesting ? 0 : lsp->shrink_us - node_now_us(node));
	}
}

void rmm_lsp_free(void *item)
{
	struct aggregate_lsp *lsp = item;

	for (size_t state = 0; state < SHARE_STATES; state++) {
		for (struct lsp_share *share = TAILQ_FIRST(&lsp->shares[state]), *next;
		     share != NULL; share = next) {
			next = TAILQ_NEXT(share, in_state);
			rmm_share_remove(share);
		}
	}
	rmm_slices_publish(lsp, false);
	close_tunnel(lsp);
	timer_cancel(node_of(lsp->rmm)->timers, &lsp->update_timer);
	timer_cancel(node_of(lsp->rmm)->timers, &lsp->retry_timer);
	rsvp_spec_free(&lsp->spec);
	free(lsp);
}

static void update(struct timer *timer)
{
	struct aggregate_lsp *lsp = CONTAINER_OF(timer, struct aggregate_lsp, update_timer);

	if (lsp->share_count == 0) {
		map_remove(&lsp->rmm->lsps, lsp);
		rmm_lsp_free(lsp);
		return;
	}
	if (lsp->have_leaves_changed && lsp->tunnel != NULL)
		signal_spec(lsp);
	if (lsp->tunnel == NULL || check_tunnel(lsp))
		resize(lsp);
	rmm_slices_publish(lsp, false);
}

static void retry(struct timer *timer)
{
	struct aggregate_lsp *lsp = CONTAINER_OF(timer, struct aggregate_lsp, retry_timer);

	move_some(lsp, SHARE_REFUSED, SHARE_WAITING, SIZE_MAX);
	rmm_lsp_mark_dirty(lsp);
}

static void on_tunnel_changed(struct rsvp_client *client, bool has_moved)
{
	struct aggregate_lsp *lsp = CONTAINER_OF(client, struct aggregate_lsp, client);

	if (has_moved)
		notify_carried(lsp);
	rmm_lsp_mark_dirty(lsp);
}

static uint64_t key_of(const struct rmm *rmm, const struct rmm_fec *fec)
{
	uint64_t key = (uint64_t)fec->is_to_egress << 8 | fec->dscp;

	for (size_t i = 0; i < fec->leaf_count; i++)
		key = envelope_keyed_hash(node_of(rmm), key, fec->leaves[i].address);
	return key;
}

struct aggregate_lsp *rmm_lsp_find(struct rmm *rmm, const struct rmm_fec *fec)
{
	return map_find(&rmm->lsps, &(uint64_t){key_of(rmm, fec)});
}

bool rmm_lsp_set_fec(struct aggregate_lsp *lsp, const struct rmm_fec *fec)
{
	struct lsp_leaf *leaves = duplicate(fec->leaves, fec->leaf_count * sizeof(*leaves));

	if (leaves == NULL)
		return false;
	free(lsp->spec.leaves);
	lsp->spec.leaves = leaves;
	lsp->spec.leaf_count = fec->leaf_count;
	lsp->spec.dscp = fec->dscp;
	lsp->have_leaves_changed = true;
	map_remove(&lsp->rmm->lsps, lsp);
	lsp->key = key_of(lsp->rmm, fec);
	rmm_lsp_mark_dirty(lsp);
	return map_insert(&lsp->rmm->lsps, lsp) == lsp;
}

struct aggregate_lsp *rmm_lsp_get(struct rmm *rmm, const struct rmm_fec *fec)
{
	struct aggregate_lsp *lsp = rmm_lsp_find(rmm, fec);

	if (lsp != NULL || (lsp = malloc(sizeof(*lsp))) == NULL)
		return lsp;
	*lsp = (struct aggregate_lsp){.rmm = rmm,
				      .spec = rsvp_spec_default(),
				      .client = {on_tunnel_changed, rmm_slices_receive_reply},
				      .batch = SIZE_MAX,
				      .update_timer.fire = update,
				      .retry_timer.fire = retry,
				      .slices = MAP_KEYED_BY(uint32_t)};
	for (size_t state = 0; state < SHARE_STATES; state++)
		TAILQ_INIT(&lsp->shares[state]);
	lsp->spec.is_final = fec->is_to_egress;
	lsp->spec.is_p2mp = !fec->is_to_egress;
	snprintf(lsp->spec.name, sizeof(lsp->spec.name), "rmm/%s/%u",
		 fec->is_to_egress ? ip_format_number(fec->leaves[0].address).text : "rendezvous",
		 ++rmm->last_serial);
	if (rmm_lsp_set_fec(lsp, fec))
		return lsp;
	rmm_lsp_free(lsp);
	return NULL;
}

struct lsp_share *rmm_share_add(struct aggregate_lsp *lsp, struct lsp_binding *binding)
{
	struct lsp_share *share = malloc(sizeof(*share));

	if (share == NULL)
		return NULL;
	*share = (struct lsp_share){lsp, binding, .max_delay_us = DELAY_UNBOUNDED,
				    .state = SHARE_WAITING};
	TAILQ_INSERT_TAIL(&lsp->shares[SHARE_WAITING], share, in_state);
	lsp->share_count++;
	rmm_lsp_mark_dirty(lsp);
	return share;
}

/* A share that grows is still carried while it waits to be admitted again. */
void rmm_share_set(struct lsp_share *share, uint64_t bandwidth_kbps, uint32_t max_delay_us)
{
	if (bandwidth_kbps == share->bandwidth_kbps && max_delay_us == share->max_delay_us)
		return;
	if (share->state == SHARE_REFUSED || bandwidth_kbps > share->bandwidth_kbps ||
	    max_delay_us < share->max_delay_us)
		move(share, SHARE_WAITING);
	share->bandwidth_kbps = bandwidth_kbps;
	share->max_delay_us = max_delay_us;
	rmm_lsp_mark_dirty(share->lsp);
}

void rmm_share_remove(struct lsp_share *share)
{
	struct aggregate_lsp *lsp = share->lsp;

	while (!LIST_EMPTY(&share->entries))
		rmm_entry_remove(LIST_FIRST(&share->entries));
	timer_cancel(node_of(lsp->rmm)->timers, &share->linger_timer);
	TAILQ_REMOVE(&lsp->shares[share->state], share, in_state);
	lsp->share_count--;
	rmm_lsp_mark_dirty(lsp);
	free(share);
}
