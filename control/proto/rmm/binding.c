/* A channel on its trunk, and its move to another. */
#include "control/proto/rmm/aggregate_lsp.h"

enum {
	/* The old trunk's annexes stay until the new one's have surely come. */
	LINGER_US = 500000,
};

static void drop(struct load **load)
{
	if (*load != NULL)
		load_remove(*load);
	*load = NULL;
}

static void end_lingering(struct timer *timer)
{
	load_remove(CONTAINER_OF(timer, struct load, linger_timer));
}

static void switch_over(struct rider *rider)
{
	struct load *old = rider->current;

	if (old != NULL && old->is_carried && !LIST_EMPTY(&old->slots)) {
		old->rider = NULL;
		old->linger_timer.fire = end_lingering;
		timer_arm(node_of(rider->tree->rmm)->timers, &old->linger_timer, LINGER_US);
	} else {
		drop(&rider->current);
	}
	rider->current = rider->next;
	rider->next = NULL;
}

/* A trunk that carries nothing else changes its own shape, which needs no second reservation. */
static void head_for(struct rider *rider, const struct trunk_shape *shape)
{
	struct rmm *rmm = rider->tree->rmm;
	struct trunk *own = rider->current != NULL ? rider->current->trunk : NULL;
	struct trunk *trunk = trunk_find(rmm, shape);

	if (rider->next != NULL && rider->next->trunk == trunk)
		return;
	drop(&rider->next);
	if (own != NULL &&
	    (own == trunk || (trunk == NULL && own->load_count == 1 &&
			      rider->current->state == LOAD_ADMITTED && trunk_reshape(own, shape))))
		return;
	trunk = trunk_get(rmm, shape);
	rider->next = trunk != NULL ? load_add(trunk, rider) : NULL;
}

void rider_ask(struct rider *rider, const struct trunk_shape *shape, uint64_t bandwidth_kbps,
	       uint32_t max_delay_us)
{
	head_for(rider, shape);
	if (rider->next != NULL &&
	    (rider->current == NULL || !rider->current->is_carried || rider->next->is_carried))
		switch_over(rider);
	if (rider->current != NULL)
		load_set(rider->next != NULL ? rider->next : rider->current, bandwidth_kbps,
			 max_delay_us);
}

void rider_stop(struct rider *rider)
{
	drop(&rider->current);
	drop(&rider->next);
}

static bool leads_to(const struct load *load, uint32_t leaf)
{
	return lsp_spec_leaf(&load->trunk->spec, leaf) != NULL;
}

static struct leaf_status status_of(const struct load *load, uint32_t leaf)
{
	return load->is_carried && load->trunk->tunnel != NULL
		       ? tunnel_leaf_status(load->trunk->tunnel, leaf)
		       : (struct leaf_status){0};
}

/* A leaf that has done no wrong waits for the trunk that is asked for next, without the other. */
enum join_failure rider_outcome(const struct rider *rider, uint32_t leaf)
{
	const struct load *load = rider->current;

	if (load == NULL)
		return JOIN_STATE_LIMIT;
	if (!leads_to(load, leaf)) {
		const struct load *next = rider->next;

		if (next == NULL)
			return JOIN_STATE_LIMIT;
		return next->failure != JOIN_FAILURE_NONE &&
				       (next->failed_leaf == 0 || next->failed_leaf == leaf ||
					leads_to(load, next->failed_leaf))
			       ? next->failure
			       : OUTCOME_PENDING;
	}
	if (load->failure != JOIN_FAILURE_NONE)
		return load->failed_leaf == 0 || load->failed_leaf == leaf ? load->failure
									   : OUTCOME_PENDING;
	if (status_of(load, leaf).is_reached)
		return JOIN_FAILURE_NONE;
	return load->state == LOAD_ADMITTED && load->trunk->broken_leaf == leaf
		       ? load->trunk->breakage
		       : OUTCOME_PENDING;
}

uint32_t rider_delay_us(const struct rider *rider, uint32_t leaf)
{
	return status_of(rider->current, leaf).delay_us;
}

bool rider_add_outputs(const struct rider *rider, struct flow_spec *flow)
{
	const struct load *load = rider->current;

	return load == NULL || !load->is_carried || load->trunk->tunnel == NULL ||
	       tunnel_add_outputs(load->trunk->tunnel, flow);
}
