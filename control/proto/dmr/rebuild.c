#include "control/proto/dmr/rebuild.h"

#include <stdlib.h>

#include "control/proto/dmr/optimiser/search.h"
#include "control/proto/dmr/region.h"
#include "control/te/view.h"

/* Costs are told in thousandths. */
#define MIN_GAIN (0.5 / DMR_COST_SCALE)

enum {
	/* Departures that come together are judged together. */
	REVIEW_US = 200000,
	/* About a millisecond of work, and then time for all else. */
	SLICE_WORK = 200000,
	PAUSE_US = 250,
	MAX_TRIES = 5,
};

/* What only a rebuild under way needs. */
struct effort {
	struct rebuild_record record;
	struct search *search;
	bool needs_search; /* a new one, before the next slice */
	bool has_roll_changed;
	bool is_refused;
	unsigned tries;
	unsigned awaited; /* Ready records */
	uint64_t generation;
	uint64_t deadline_us;
	struct link_ends avoided;
};

static struct node *node_of(const struct rebuild *rebuild)
{
	return dmr_node(rebuild->tree->dmr);
}

static void review_within(struct rebuild *rebuild, uint64_t delay_us)
{
	timer_arm_within(node_of(rebuild)->timers, &rebuild->review_timer, delay_us);
}

/* Searches take turns, so that many of them need no more time or memory at once than one. */
static void enter(struct rebuild *rebuild, enum rebuild_stage stage, uint64_t duration_us)
{
	struct dmr *dmr = rebuild->tree->dmr;
	struct node *node = dmr_node(dmr);

	if (rebuild->stage == REBUILD_SEARCHING)
		TAILQ_REMOVE(&dmr->searches, rebuild, in_line);
	rebuild->stage = stage;
	timer_cancel(node->timers, &rebuild->review_timer);
	if (stage == REBUILD_SEARCHING) {
		TAILQ_INSERT_TAIL(&dmr->searches, rebuild, in_line);
		if (!timer_is_armed(&dmr->slice_timer))
			node_yield(node, &dmr->slice_timer, PAUSE_US);
	} else if (stage != REBUILD_IDLE) {
		rebuild->effort->deadline_us = node_now_us(node) + duration_us;
		review_within(rebuild, duration_us);
	}
}

static struct dmr_message message_of(const struct rebuild *rebuild, enum dmr_type type)
{
	return (struct dmr_message){.type = type,
				    .channel = rebuild->tree->channel,
				    .generation = rebuild->effort->generation,
				    .bandwidth_kbps = rebuild->tree->bandwidth_kbps};
}

static void send_down_plan(const struct rebuild *rebuild, enum dmr_type type)
{
	struct dmr_message message = message_of(rebuild, type);

	dmr_plan_hear(rebuild->tree->dmr, NULL, &message);
}

static void drop_effort(struct rebuild *rebuild)
{
	enter(rebuild, REBUILD_IDLE, 0);
	if (rebuild->effort != NULL)
		dmr_search_free(rebuild->effort->search);
	free(rebuild->effort);
	rebuild->effort = NULL;
}

static void end(struct rebuild *rebuild, enum rebuild_outcome outcome)
{
	struct rebuild_record *last = &rebuild->last;

	*last = rebuild->effort->record;
	last->outcome = outcome;
	last->ended_us = node_now_us(node_of(rebuild));
	if (outcome != REBUILD_SWITCHED)
		last->cost_after = last->cost_before;
	rebuild->count++;
	rebuild->switch_count += outcome == REBUILD_SWITCHED;
	drop_effort(rebuild);
	if (rebuild->is_requested || outcome <= REBUILD_NO_GAIN)
		review_within(rebuild, REVIEW_US);
}

static void try_again(struct rebuild *rebuild, enum rebuild_outcome otherwise, uint64_t after_us)
{
	rebuild->effort->needs_search = true;
	if (++rebuild->effort->tries == MAX_TRIES)
		end(rebuild, otherwise);
	else
		enter(rebuild, REBUILD_WAITING, after_us);
}

/* What has been searched counts as built anew, even if nothing cheaper was found. */
static void clear_damage(const struct rebuild *rebuild)
{
	struct map regions = dmr_regions_of(rebuild->tree);

	MAP_FOREACH (struct line, line, &rebuild->tree->roll) {
		if (line->is_damage &&
		    (rebuild->effort->record.is_whole ||
		     dmr_region_is_due(rebuild->tree, &regions, line->key.router)))
			line->is_damage = false;
	}
	map_clear(&regions, free);
}

static void prepare(struct rebuild *rebuild)
{
	struct effort *effort = rebuild->effort;
	struct dmr *dmr = rebuild->tree->dmr;

	effort->generation = dmr->last_generation =
		node_next_serial(dmr_node(dmr), dmr->last_generation);
	effort->is_refused = false;
	enter(rebuild, REBUILD_PREPARING, dmr_node(dmr)->settings->dmr.setup_us);

	struct dmr_message message = message_of(rebuild, DMR_PREPARE);

	effort->awaited = dmr_search_prepare(effort->search, dmr, &message);
}

static void conclude_search(struct rebuild *rebuild)
{
	struct effort *effort = rebuild->effort;
	const struct evolution *evolution = &effort->search->evolution;
	struct rebuild_record *record = &effort->record;

	record->generations += evolution->generation;
	record->cost_before = evolution->present_cost;
	record->cost_after = evolution->best->cost;
	record->heuristic_cost = evolution->heuristic_cost;
	if (effort->has_roll_changed) {
		try_again(rebuild, REBUILD_INTERRUPTED, 0);
	} else if (record->cost_after < record->cost_before - MIN_GAIN) {
		prepare(rebuild);
	} else {
		clear_damage(rebuild);
		end(rebuild, REBUILD_NO_GAIN);
	}
}

static void begin_search(struct rebuild *rebuild)
{
	struct effort *effort = rebuild->effort;
	struct search *search = dmr_search_begin(rebuild->tree, effort->record.is_whole,
						 &effort->avoided, effort->search);

	if (search == NULL) {
		try_again(rebuild, REBUILD_NO_TOPOLOGY, REVIEW_US);
		return;
	}
	dmr_search_free(effort->search);
	effort->search = search;
	effort->needs_search = effort->has_roll_changed = false;
}

void dmr_rebuild_run_slice(struct timer *timer)
{
	struct dmr *dmr = CONTAINER_OF(timer, struct dmr, slice_timer);
	struct rebuild *rebuild = TAILQ_FIRST(&dmr->searches);

	if (rebuild == NULL)
		return;
	node_yield(dmr_node(dmr), timer, PAUSE_US);
	if (rebuild->effort->needs_search)
		begin_search(rebuild);
	else if (dmr_evolution_run(&rebuild->effort->search->evolution, SLICE_WORK))
		conclude_search(rebuild);
}

static bool has_due_region(const struct dmr_tree *tree)
{
	struct map regions = dmr_regions_of(tree);
	bool is_due = false;

	MAP_FOREACH (struct region, region, &regions)
		is_due |= dmr_region_is_due(tree, &regions, region->top);
	map_clear(&regions, free);
	return is_due;
}

static void begin_if_wanted(struct rebuild *rebuild)
{
	struct node *node = node_of(rebuild);
	uint64_t now_us = node_now_us(node);

	if ((!rebuild->is_requested && !has_due_region(rebuild->tree)) ||
	    (rebuild->effort = calloc(1, sizeof(*rebuild->effort))) == NULL)
		return;

	uint64_t ready_us = te_want(node);

	rebuild->effort->needs_search = true;
	rebuild->effort->record =
		(struct rebuild_record){.is_whole = rebuild->is_requested,
					.began_us = now_us,
					.cost_before = dmr_roll_cost(rebuild->tree),
					.heuristic_cost = INFINITY};
	rebuild->is_requested = false;
	enter(rebuild, REBUILD_WAITING, MAX(ready_us, now_us) - now_us);
}

/* The winner keeps the bounds of the members that the search knew, so the roll must be the same. */
static void review_preparation(struct rebuild *rebuild, bool is_late)
{
	struct effort *effort = rebuild->effort;

	if (effort->is_refused || effort->has_roll_changed || is_late) {
		send_down_plan(rebuild, DMR_CANCEL);
		try_again(rebuild, effort->is_refused ? REBUILD_REFUSED : REBUILD_INTERRUPTED, 0);
	} else if (effort->awaited == 0) {
		clear_damage(rebuild);
		enter(rebuild, REBUILD_SWITCHING, dmr_switch_time_us(node_of(rebuild)));
		send_down_plan(rebuild, DMR_COMMIT);
	}
}

static void review(struct timer *timer)
{
	struct rebuild *rebuild = CONTAINER_OF(timer, struct rebuild, review_timer);
	struct node *node = node_of(rebuild);

	if (rebuild->stage == REBUILD_IDLE) {
		begin_if_wanted(rebuild);
		return;
	}

	bool is_late = node_now_us(node) >= rebuild->effort->deadline_us;

	timer_arm_at(node->timers, timer, rebuild->effort->deadline_us);
	if (rebuild->stage == REBUILD_WAITING)
		enter(rebuild, REBUILD_SEARCHING, 0);
	else if (rebuild->stage == REBUILD_PREPARING)
		review_preparation(rebuild, is_late);
	else if (dmr_search_is_carried_out(rebuild->effort->search, rebuild->tree))
		end(rebuild, REBUILD_SWITCHED);
	else if (is_late)
		end(rebuild, REBUILD_INTERRUPTED);
}

struct rebuild *dmr_rebuild_create(struct dmr_tree *tree)
{
	return duplicate(&(struct rebuild){.tree = tree, .review_timer.fire = review},
			 sizeof(struct rebuild));
}

void dmr_rebuild_free(struct rebuild *rebuild)
{
	if (rebuild != NULL)
		drop_effort(rebuild);
	free(rebuild);
}

void dmr_rebuild_request(struct rebuild *rebuild)
{
	rebuild->is_requested = true;
	if (rebuild->stage == REBUILD_IDLE)
		begin_if_wanted(rebuild);
}

void dmr_rebuild_abandon(struct rebuild *rebuild)
{
	if (rebuild->stage == REBUILD_PREPARING)
		send_down_plan(rebuild, DMR_CANCEL);
}

void dmr_rebuild_roll_changed(struct rebuild *rebuild)
{
	if (rebuild->stage == REBUILD_IDLE) {
		review_within(rebuild, REVIEW_US);
		return;
	}
	rebuild->effort->has_roll_changed = true;
	if (rebuild->stage >= REBUILD_PREPARING)
		review_within(rebuild, 0);
}

void dmr_rebuild_hear_ready(struct rebuild *rebuild, const struct dmr_message *ready)
{
	struct effort *effort = rebuild->effort;

	if (rebuild->stage != REBUILD_PREPARING || ready->generation != effort->generation)
		return;
	if (ready->failure != JOIN_FAILURE_NONE)
		effort->is_refused = true;
	else if (effort->awaited > 0)
		effort->awaited--;
	for (size_t i = 0; i < ready->blocked.count; i++)
		ends_push(&effort->avoided, ready->blocked.items[i]);
	review_within(rebuild, 0);
}
