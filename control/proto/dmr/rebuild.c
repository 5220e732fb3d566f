#include "control/proto/dmr/rebuild.h"

#include <stdlib.h>

#include "control/proto/dmr/region.h"
#include "control/proto/dmr/search.h"
#include "control/te/view.h"

/* Reports give costs in thousandths, so a smaller gain is rounding. */
#define MIN_GAIN (0.5 / DMR_COST_SCALE)

enum {
	/* Departures within this time are reviewed together. */
	REVIEW_US = 200000,
	/* A slice is about a millisecond of work, and a pause for other work follows it. */
	SLICE_WORK = 200000,
	PAUSE_US = 250,
	MAX_TRIES = 5,
};

/* The state of a rebuild that is under way. */
struct rebuild_run {
	struct rebuild_record record;
	struct dmr_search *search;
	bool needs_search; /* the next slice starts a new search */
	bool has_tree_changed;
	bool is_refused;
	unsigned tries;
	unsigned awaited; /* Ready messages */
	uint64_t generation;
	uint64_t deadline_us;
	struct link_ends avoided;
};

static struct node *node_of(const struct dmr_rebuild *rebuild)
{
	return dmr_node(rebuild->tree->dmr);
}

static void review_within(struct dmr_rebuild *rebuild, uint64_t delay_us)
{
	timer_arm_within(node_of(rebuild)->timers, &rebuild->review_timer, delay_us);
}

/* Searches run one at a time, which bounds their use of processor and memory. */
static void set_stage(struct dmr_rebuild *rebuild, enum rebuild_stage stage, uint64_t duration_us)
{
	struct dmr *dmr = rebuild->tree->dmr;
	struct node *node = dmr_node(dmr);

	if (rebuild->stage == REBUILD_SEARCHING)
		TAILQ_REMOVE(&dmr->searches, rebuild, queue_entry);
	rebuild->stage = stage;
	timer_cancel(node->timers, &rebuild->review_timer);
	if (stage == REBUILD_SEARCHING) {
		TAILQ_INSERT_TAIL(&dmr->searches, rebuild, queue_entry);
		if (!timer_is_armed(&dmr->slice_timer))
			node_yield(node, &dmr->slice_timer, PAUSE_US);
	} else if (stage != REBUILD_IDLE) {
		rebuild->run->deadline_us = node_now_us(node) + duration_us;
		review_within(rebuild, duration_us);
	}
}

static struct dmr_message message_of(const struct dmr_rebuild *rebuild, enum dmr_type type)
{
	return (struct dmr_message){.type = type,
				    .channel = rebuild->tree->base.channel,
				    .generation = rebuild->run->generation,
				    .bandwidth_kbps = rebuild->tree->base.bandwidth_kbps};
}

static void send_downstream(const struct dmr_rebuild *rebuild, enum dmr_type type)
{
	struct dmr_message message = message_of(rebuild, type);

	dmr_switchover_receive(rebuild->tree->dmr, NULL, &message);
}

static void free_run(struct dmr_rebuild *rebuild)
{
	set_stage(rebuild, REBUILD_IDLE, 0);
	if (rebuild->run != NULL)
		dmr_search_free(rebuild->run->search);
	free(rebuild->run);
	rebuild->run = NULL;
}

static void end(struct dmr_rebuild *rebuild, enum rebuild_outcome outcome)
{
	struct rebuild_record *last = &rebuild->last;

	*last = rebuild->run->record;
	last->outcome = outcome;
	last->ended_us = node_now_us(node_of(rebuild));
	if (outcome != REBUILD_SWITCHED)
		last->cost_after = last->cost_before;
	rebuild->count++;
	rebuild->switch_count += outcome == REBUILD_SWITCHED;
	free_run(rebuild);
	if (rebuild->is_requested || outcome <= REBUILD_NO_GAIN)
		review_within(rebuild, REVIEW_US);
}

static void try_again(struct dmr_rebuild *rebuild, enum rebuild_outcome otherwise,
		      uint64_t after_us)
{
	rebuild->run->needs_search = true;
	if (++rebuild->run->tries == MAX_TRIES)
		end(rebuild, otherwise);
	else
		set_stage(rebuild, REBUILD_WAITING, after_us);
}

/* A region that has been searched counts as rebuilt, even if nothing cheaper was found. */
static void clear_damage(const struct dmr_rebuild *rebuild)
{
	struct map regions = dmr_regions_of(rebuild->tree);

	MAP_FOREACH (struct dmr_report, report, &rebuild->tree->reports) {
		if (report->is_damage &&
		    (rebuild->run->record.is_whole ||
		     dmr_region_is_due(rebuild->tree, &regions, report->key.router)))
			report->is_damage = false;
	}
	map_clear(&regions, free);
}

static void prepare(struct dmr_rebuild *rebuild)
{
	struct rebuild_run *run = rebuild->run;
	struct dmr *dmr = rebuild->tree->dmr;

	run->generation = dmr->last_generation =
		node_next_serial(dmr_node(dmr), dmr->last_generation);
	run->is_refused = false;
	set_stage(rebuild, REBUILD_PREPARING, dmr_settings(dmr_node(dmr)->settings)->setup_us);

	struct dmr_message message = message_of(rebuild, DMR_PREPARE);

	run->awaited = dmr_search_prepare(run->search, dmr, &message);
}

static void conclude_search(struct dmr_rebuild *rebuild)
{
	struct rebuild_run *run = rebuild->run;
	const struct ga *ga = &run->search->ga;
	struct rebuild_record *record = &run->record;

	record->generations += ga->generation;
	record->cost_before = ga->current_cost;
	record->cost_after = ga->best->cost;
	record->heuristic_cost = ga->heuristic_cost;
	if (run->has_tree_changed) {
		try_again(rebuild, REBUILD_INTERRUPTED, 0);
	} else if (record->cost_after < record->cost_before - MIN_GAIN) {
		prepare(rebuild);
	} else {
		clear_damage(rebuild);
		end(rebuild, REBUILD_NO_GAIN);
	}
}

static void begin_search(struct dmr_rebuild *rebuild)
{
	struct rebuild_run *run = rebuild->run;
	struct dmr_search *search =
		dmr_search_begin(rebuild->tree, run->record.is_whole, &run->avoided, run->search);

	if (search == NULL) {
		try_again(rebuild, REBUILD_NO_TOPOLOGY, REVIEW_US);
		return;
	}
	dmr_search_free(run->search);
	run->search = search;
	run->needs_search = run->has_tree_changed = false;
}

void dmr_rebuild_run_slice(struct timer *timer)
{
	struct dmr *dmr = CONTAINER_OF(timer, struct dmr, slice_timer);
	struct dmr_rebuild *rebuild = TAILQ_FIRST(&dmr->searches);

	if (rebuild == NULL)
		return;
	node_yield(dmr_node(dmr), timer, PAUSE_US);
	if (rebuild->run->needs_search)
		begin_search(rebuild);
	else if (dmr_ga_run(&rebuild->run->search->ga, SLICE_WORK))
		conclude_search(rebuild);
}

static bool has_due_region(const struct dmr_tree *tree)
{
	struct map regions = dmr_regions_of(tree);
	bool is_due = false;

	MAP_FOREACH (struct dmr_region, region, &regions)
		is_due |= dmr_region_is_due(tree, &regions, region->top);
	map_clear(&regions, free);
	return is_due;
}

static void begin_if_wanted(struct dmr_rebuild *rebuild)
{
	struct node *node = node_of(rebuild);
	uint64_t now_us = node_now_us(node);

	if ((!rebuild->is_requested && !has_due_region(rebuild->tree)) ||
	    (rebuild->run = calloc(1, sizeof(*rebuild->run))) == NULL)
		return;

	uint64_t ready_us = te_want(node);

	rebuild->run->needs_search = true;
	rebuild->run->record =
		(struct rebuild_record){.is_whole = rebuild->is_requested,
					.began_us = now_us,
					.cost_before = dmr_reports_cost(rebuild->tree),
					.heuristic_cost = INFINITY};
	rebuild->is_requested = false;
	set_stage(rebuild, REBUILD_WAITING, MAX(ready_us, now_us) - now_us);
}

/* The new tree meets only the bounds that the search knew, so any change of the tree cancels it. */
static void review_preparation(struct dmr_rebuild *rebuild, bool is_late)
{
	struct rebuild_run *run = rebuild->run;

	if (run->is_refused || run->has_tree_changed || is_late) {
		send_downstream(rebuild, DMR_CANCEL);
		try_again(rebuild, run->is_refused ? REBUILD_REFUSED : REBUILD_INTERRUPTED, 0);
	} else if (run->awaited == 0) {
		clear_damage(rebuild);
		set_stage(rebuild, REBUILD_SWITCHING, dmr_switch_time_us(node_of(rebuild)));
		send_downstream(rebuild, DMR_COMMIT);
	}
}

static void review(struct timer *timer)
{
	struct dmr_rebuild *rebuild = CONTAINER_OF(timer, struct dmr_rebuild, review_timer);
	struct node *node = node_of(rebuild);

	if (rebuild->stage == REBUILD_IDLE) {
		begin_if_wanted(rebuild);
		return;
	}

	bool is_late = node_now_us(node) >= rebuild->run->deadline_us;

	timer_arm_at(node->timers, timer, rebuild->run->deadline_us);
	if (rebuild->stage == REBUILD_WAITING)
		set_stage(rebuild, REBUILD_SEARCHING, 0);
	else if (rebuild->stage == REBUILD_PREPARING)
		review_preparation(rebuild, is_late);
	else if (dmr_search_is_applied(rebuild->run->search, rebuild->tree))
		end(rebuild, REBUILD_SWITCHED);
	else if (is_late)
		end(rebuild, REBUILD_INTERRUPTED);
}

struct dmr_rebuild *dmr_rebuild_create(struct dmr_tree *tree)
{
	return duplicate(&(struct dmr_rebuild){.tree = tree, .review_timer.fire = review},
			 sizeof(struct dmr_rebuild));
}

void dmr_rebuild_free(struct dmr_rebuild *rebuild)
{
	if (rebuild != NULL)
		free_run(rebuild);
	free(rebuild);
}

bool dmr_rebuild_request(struct proto *protocol, const struct channel *channel)
{
	const struct dmr_tree *tree = map_find(protocol->channels, channel);

	if (tree == NULL || tree->rebuild == NULL)
		return false;
	tree->rebuild->is_requested = true;
	if (tree->rebuild->stage == REBUILD_IDLE)
		begin_if_wanted(tree->rebuild);
	return true;
}

void dmr_rebuild_abandon(struct dmr_rebuild *rebuild)
{
	if (rebuild->stage == REBUILD_PREPARING)
		send_downstream(rebuild, DMR_CANCEL);
}

void dmr_rebuild_tree_changed(struct dmr_rebuild *rebuild)
{
	if (rebuild->stage == REBUILD_IDLE) {
		review_within(rebuild, REVIEW_US);
		return;
	}
	rebuild->run->has_tree_changed = true;
	if (rebuild->stage >= REBUILD_PREPARING)
		review_within(rebuild, 0);
}

void dmr_rebuild_on_ready(struct dmr_rebuild *rebuild, const struct dmr_message *ready)
{
	struct rebuild_run *run = rebuild->run;

	if (rebuild->stage != REBUILD_PREPARING || ready->generation != run->generation)
		return;
	if (ready->failure != JOIN_FAILURE_NONE)
		run->is_refused = true;
	else if (run->awaited > 0)
		run->awaited--;
	for (size_t i = 0; i < ready->blocked.count; i++)
		ends_push(&run->avoided, ready->blocked.items[i]);
	review_within(rebuild, 0);
}
