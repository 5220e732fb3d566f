#include "control/proto/rmm/aggregate_lsp.h"

#include <stdio.h>
#include <stdlib.h>

enum {
	/* So that a change of channel costs no change of the LSP. */
	SHRINK_AFTER_US = 1000000,
	RETRY_AFTER_US = 2000000,
};

void trunk_touch(struct trunk *trunk)
{
	timer_arm_within(node_of(trunk->rmm)->timers, &trunk->settle_timer, 0);
}

static void tell(const struct load *load)
{
	if (load->rider != NULL)
		rmm_tree_touch(load->rider->tree);
}

static void move(struct load *load, enum load_state state)
{
	TAILQ_REMOVE(&load->trunk->loads[load->state], load, in_state);
	TAILQ_INSERT_TAIL(&load->trunk->loads[state], load, in_state);
	load->state = state;
}

static size_t move_some(struct trunk *trunk, enum load_state from, enum load_state to, size_t most)
{
	size_t count = 0;

	for (; count < most && !TAILQ_EMPTY(&trunk->loads[from]); count++)
		move(TAILQ_FIRST(&trunk->loads[from]), to);
	return count;
}

static void admit_asked(struct trunk *trunk)
{
	for (struct load *load; (load = TAILQ_FIRST(&trunk->loads[LOAD_ASKED])) != NULL;) {
		move(load, LOAD_ADMITTED);
		load->is_carried = true;
		load->failure = JOIN_FAILURE_NONE;
		tell(load);
		trunk->batch = SIZE_MAX;
	}
}

static void refuse(struct load *load, enum join_failure failure, uint32_t leaf)
{
	struct node *node = node_of(load->trunk->rmm);

	move(load, LOAD_REFUSED);
	if (load->is_carried || load->failure != failure)
		tell(load);
	load->is_carried = false;
	load->failure = failure;
	load->failed_leaf = leaf;
	timer_arm_within(node->timers, &load->trunk->retry_timer,
			 node_jitter(node, RETRY_AFTER_US));
}

/* Of several, half are tried. With one goes all that asks for no less. */
static void refuse_asked(struct trunk *trunk, enum join_failure failure, uint32_t leaf)
{
	const struct load *first = TAILQ_FIRST(&trunk->loads[LOAD_ASKED]);
	bool is_about_size = failure == JOIN_NO_BANDWIDTH || failure == JOIN_TOO_SLOW;

	if (first == NULL)
		return;

	size_t count = move_some(trunk, LOAD_ASKED, LOAD_WAITING, SIZE_MAX);

	trunk->batch = MAX(count / 2, 1U);
	if (count > 1 && is_about_size)
		return;
	for (struct load *load = TAILQ_FIRST(&trunk->loads[LOAD_WAITING]), *next; load != NULL;
	     load = next) {
		next = TAILQ_NEXT(load, in_state);
		if (!is_about_size || (load->bandwidth_kbps >= first->bandwidth_kbps &&
				       load->max_delay_us <= first->max_delay_us))
			refuse(load, failure, leaf);
	}
}

static void tell_carried(const struct trunk *trunk)
{
	const struct load *load;

	for (size_t state = 0; state < LOAD_REFUSED; state++) {
		TAILQ_FOREACH (load, &trunk->loads[state], in_state) {
			if (load->is_carried)
				tell(load);
		}
	}
}

static void note_breakage(struct trunk *trunk, uint32_t leaf, struct leaf_status status)
{
	if (status.is_reached && trunk->broken_leaf == leaf)
		trunk->broken_leaf = 0;
	if (status.is_reached || status.failure == JOIN_FAILURE_NONE || trunk->broken_leaf != 0)
		return;
	trunk->broken_leaf = leaf;
	trunk->breakage = status.failure;
	tell_carried(trunk);
}

/* Returns false while the network has yet to answer. */
static bool take_answer(struct trunk *trunk)
{
	enum join_failure failure = JOIN_FAILURE_NONE;
	uint32_t failed_leaf = 0;
	bool is_as_asked = true;
	bool reaches_any = false;

	for (size_t i = 0; i < trunk->spec.leaf_count; i++) {
		uint32_t leaf = trunk->spec.leaves[i].address;
		struct leaf_status status = tunnel_leaf_status(trunk->tunnel, leaf);

		note_breakage(trunk, leaf, status);
		is_as_asked &= status.is_as_asked;
		reaches_any |= status.is_reached;
		if (status.failure != JOIN_FAILURE_NONE) {
			failure = status.failure;
			failed_leaf = leaf;
		}
	}
	trunk->has_failed = failure != JOIN_FAILURE_NONE;
	if (is_as_asked)
		admit_asked(trunk);
	if (failure == JOIN_FAILURE_NONE)
		return is_as_asked;
	if (!reaches_any)
		move_some(trunk, LOAD_ADMITTED, LOAD_ASKED, SIZE_MAX);
	refuse_asked(trunk, failure, failed_leaf);
	return true;
}

static void close_tunnel(struct trunk *trunk)
{
	if (trunk->tunnel != NULL)
		tunnel_close(trunk->tunnel);
	trunk->tunnel = NULL;
	trunk->broken_leaf = 0;
}

static void signal_spec(struct trunk *trunk)
{
	bool is_new = trunk->tunnel == NULL;

	trunk->shrink_us = 0;
	trunk->have_leaves_changed = false;
	trunk->broken_leaf = 0;
	if (is_new)
		trunk->tunnel = tunnel_open(node_of(trunk->rmm), &trunk->spec, FLOW_OWNER_RMM,
					    &trunk->client);
	else if (!tunnel_change(trunk->tunnel, &trunk->spec))
		close_tunnel(trunk);
	if (trunk->tunnel == NULL) {
		move_some(trunk, LOAD_ADMITTED, LOAD_ASKED, SIZE_MAX);
		refuse_asked(trunk, JOIN_STATE_LIMIT, 0);
	} else if (is_new) {
		slices_publish(trunk, true);
	}
}

/* The way to an RR is the fastest, to leave the most of the bound for the way from there. */
static void ask(struct trunk *trunk)
{
	struct node *node = node_of(trunk->rmm);
	struct lsp_spec *spec = &trunk->spec;
	struct rmm_demand sum = {.max_delay_us = DELAY_UNBOUNDED};
	bool is_asking = move_some(trunk, LOAD_WAITING, LOAD_ASKED, trunk->batch) > 0;
	const struct load *load;

	for (size_t state = LOAD_ADMITTED; state <= LOAD_ASKED; state++) {
		TAILQ_FOREACH (load, &trunk->loads[state], in_state) {
			sum.bandwidth_kbps = MIN(sum.bandwidth_kbps + load->bandwidth_kbps,
						 (uint64_t)MAX_BANDWIDTH_MBPS * 1000);
			sum.max_delay_us = MIN(sum.max_delay_us, load->max_delay_us);
		}
	}
	if (!is_asking && TAILQ_EMPTY(&trunk->loads[LOAD_ADMITTED])) {
		close_tunnel(trunk);
		return;
	}

	bool needs_more = trunk->tunnel == NULL || sum.bandwidth_kbps > spec->bandwidth_kbps ||
			  sum.max_delay_us < spec->max_delay_us || (is_asking && trunk->has_failed);
	bool needs_less =
		sum.bandwidth_kbps < spec->bandwidth_kbps || sum.max_delay_us > spec->max_delay_us;

	trunk->shrink_us = !needs_less		   ? 0
			   : trunk->shrink_us != 0 ? trunk->shrink_us
						   : node_now_us(node) + SHRINK_AFTER_US;
	if (needs_more ||
	    (needs_less && (trunk->has_failed || node_now_us(node) >= trunk->shrink_us))) {
		spec->bandwidth_kbps = sum.bandwidth_kbps;
		spec->max_delay_us = sum.max_delay_us;
		spec->is_fastest = !spec->is_final && sum.max_delay_us != DELAY_UNBOUNDED;
		signal_spec(trunk);
	} else if (is_asking || needs_less) {
		timer_arm_within(node->timers, &trunk->settle_timer,
				 is_asking ? 0 : trunk->shrink_us - node_now_us(node));
	}
}

void trunk_free(void *item)
{
	struct trunk *trunk = item;

	for (size_t state = 0; state < LOAD_STATES; state++) {
		for (struct load *load = TAILQ_FIRST(&trunk->loads[state]), *next; load != NULL;
		     load = next) {
			next = TAILQ_NEXT(load, in_state);
			load_remove(load);
		}
	}
	slices_publish(trunk, false);
	close_tunnel(trunk);
	timer_cancel(node_of(trunk->rmm)->timers, &trunk->settle_timer);
	timer_cancel(node_of(trunk->rmm)->timers, &trunk->retry_timer);
	lsp_spec_free(&trunk->spec);
	free(trunk);
}

static void settle(struct timer *timer)
{
	struct trunk *trunk = CONTAINER_OF(timer, struct trunk, settle_timer);

	if (trunk->load_count == 0) {
		map_remove(&trunk->rmm->trunks, trunk);
		trunk_free(trunk);
		return;
	}
	if (trunk->have_leaves_changed && trunk->tunnel != NULL)
		signal_spec(trunk);
	if (trunk->tunnel == NULL || take_answer(trunk))
		ask(trunk);
	slices_publish(trunk, false);
}

static void retry(struct timer *timer)
{
	struct trunk *trunk = CONTAINER_OF(timer, struct trunk, retry_timer);

	move_some(trunk, LOAD_REFUSED, LOAD_WAITING, SIZE_MAX);
	trunk_touch(trunk);
}

static void on_tunnel_changed(struct tunnel_client *client, bool has_moved)
{
	struct trunk *trunk = CONTAINER_OF(client, struct trunk, client);

	if (has_moved)
		tell_carried(trunk);
	trunk_touch(trunk);
}

static uint64_t key_of(const struct rmm *rmm, const struct trunk_shape *shape)
{
	uint64_t key = (uint64_t)shape->is_to_egress << 8 | shape->dscp;

	for (size_t i = 0; i < shape->leaf_count; i++)
		key = envelope_keyed_hash(node_of(rmm), key, shape->leaves[i].address);
	return key;
}

struct trunk *trunk_find(struct rmm *rmm, const struct trunk_shape *shape)
{
	return map_find(&rmm->trunks, &(uint64_t){key_of(rmm, shape)});
}

bool trunk_reshape(struct trunk *trunk, const struct trunk_shape *shape)
{
	struct lsp_leaf *leaves = duplicate(shape->leaves, shape->leaf_count * sizeof(*leaves));

	if (leaves == NULL)
		return false;
	free(trunk->spec.leaves);
	trunk->spec.leaves = leaves;
	trunk->spec.leaf_count = shape->leaf_count;
	trunk->spec.dscp = shape->dscp;
	trunk->have_leaves_changed = true;
	map_remove(&trunk->rmm->trunks, trunk);
	trunk->key = key_of(trunk->rmm, shape);
	trunk_touch(trunk);
	return map_insert(&trunk->rmm->trunks, trunk) == trunk;
}

struct trunk *trunk_get(struct rmm *rmm, const struct trunk_shape *shape)
{
	struct trunk *trunk = trunk_find(rmm, shape);

	if (trunk != NULL || (trunk = malloc(sizeof(*trunk))) == NULL)
		return trunk;
	*trunk = (struct trunk){.rmm = rmm,
				.spec = lsp_spec_default(),
				.client = {on_tunnel_changed, slices_hear_answer},
				.batch = SIZE_MAX,
				.settle_timer.fire = settle,
				.retry_timer.fire = retry,
				.slices = MAP_KEYED_BY(uint32_t)};
	for (size_t state = 0; state < LOAD_STATES; state++)
		TAILQ_INIT(&trunk->loads[state]);
	trunk->spec.is_final = shape->is_to_egress;
	trunk->spec.is_p2mp = !shape->is_to_egress;
	snprintf(trunk->spec.name, sizeof(trunk->spec.name), LSP_RMM_PREFIX "%s/%u",
		 shape->is_to_egress ? ip_format_number(shape->leaves[0].address).text
				     : "rendezvous",
		 ++rmm->last_serial);
	if (trunk_reshape(trunk, shape))
		return trunk;
	trunk_free(trunk);
	return NULL;
}

struct load *load_add(struct trunk *trunk, struct rider *rider)
{
	struct load *load = malloc(sizeof(*load));

	if (load == NULL)
		return NULL;
	*load = (struct load){trunk, rider, .max_delay_us = DELAY_UNBOUNDED, .state = LOAD_WAITING};
	TAILQ_INSERT_TAIL(&trunk->loads[LOAD_WAITING], load, in_state);
	trunk->load_count++;
	trunk_touch(trunk);
	return load;
}

/* One that grows goes on being carried while it is admitted again. */
void load_set(struct load *load, uint64_t bandwidth_kbps, uint32_t max_delay_us)
{
	if (bandwidth_kbps == load->bandwidth_kbps && max_delay_us == load->max_delay_us)
		return;
	if (load->state == LOAD_REFUSED || bandwidth_kbps > load->bandwidth_kbps ||
	    max_delay_us < load->max_delay_us)
		move(load, LOAD_WAITING);
	load->bandwidth_kbps = bandwidth_kbps;
	load->max_delay_us = max_delay_us;
	trunk_touch(load->trunk);
}

void load_remove(struct load *load)
{
	struct trunk *trunk = load->trunk;

	for (struct slot *slot = LIST_FIRST(&load->slots), *next; slot != NULL; slot = next) {
		next = LIST_NEXT(slot, in_load);
		slot_remove(slot);
	}
	timer_cancel(node_of(trunk->rmm)->timers, &load->linger_timer);
	TAILQ_REMOVE(&trunk->loads[load->state], load, in_state);
	trunk->load_count--;
	trunk_touch(trunk);
	free(load);
}
