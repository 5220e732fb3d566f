/* A Path that this router holds, and working out what follows from it. */
#include <stdlib.h>

#include "control/proto/rsvp/state.h"

enum {
	/* The limit on all groups is this many for each of max_trees. */
	GROUPS_FOR_A_TREE = 4,
	/* So that packets are read in between. */
	SETTLED_IN_A_TURN = 256,
};

void rsvp_group_touch(struct rsvp_group *group)
{
	struct rsvp *rsvp = group->lsp->rsvp;

	if (group->is_unsettled)
		return;
	group->is_unsettled = true;
	TAILQ_INSERT_TAIL(&rsvp->unsettled, group, in_unsettled);
	node_start_work(node_of(rsvp), &rsvp->settle_timer);
}

static void set_ends_here(struct rsvp_group *group, bool ends_here)
{
	struct lsp *lsp = group->lsp;
	bool did_end = lsp->ending_count > 0;

	lsp->ending_count += ends_here - group->ends_here;
	group->ends_here = ends_here;
	if (did_end != (lsp->ending_count > 0))
		lsp_publish(lsp);
}

/* `path` is NULL when the group no longer ends here. */
static void read_annex(struct rsvp_group *group, const struct rsvp_message *path)
{
	struct annex_reader *reader = group->lsp->rsvp->annex_reader;
	void *old = group->annex_reading;
	struct reader annex;

	group->annex_reading =
		path != NULL && reader != NULL &&
				rsvp_find_private(path->objects, TYPE_ANNEX, &annex)
			? reader->arrive(reader, group, group->lsp->key.sender, annex)
			: NULL;
	if (old != NULL && reader != NULL)
		reader->depart(old);
}

void rsvp_set_annex_reader(struct node *node, struct annex_reader *reader)
{
	MAP_FOREACH (struct lsp, lsp, &rsvp_of(node)->lsps) {
		MAP_FOREACH (struct rsvp_group, group, &lsp->groups)
			read_annex(group, NULL);
	}
	rsvp_of(node)->annex_reader = reader;
}

void group_remove(struct rsvp_group *group)
{
	struct lsp *lsp = group->lsp;
	struct feed *feed = group->feed;

	while (!LIST_EMPTY(&group->forks))
		fork_remove(LIST_FIRST(&group->forks));
	read_annex(group, NULL);
	set_ends_here(group, false);
	advert_drop(&group->resv);
	lease_end(&group->lease);
	if (group->is_unsettled)
		TAILQ_REMOVE(&lsp->rsvp->unsettled, group, in_unsettled);
	lsp->rsvp->group_count--;
	free(group->objects);
	map_delete(&lsp->groups, group);
	if (feed != NULL) {
		feed->group_count--;
		feed_release(feed);
	}
	if (lsp->feeds.count > 1)
		lsp_publish(lsp);
	lsp_release(lsp);
}

static void on_lease_end(struct timer *timer)
{
	struct rsvp_group *group = CONTAINER_OF(timer, struct rsvp_group, lease.timer);

	/* The neighbour may live, and think that all is well. */
	if (group->is_answered)
		answer_withdraw(group);
	group_remove(group);
}

static struct rsvp_group *add(struct lsp *lsp, struct neighbor *neighbor,
			      const struct path_key *key)
{
	struct rsvp *rsvp = lsp->rsvp;
	struct feed *feed = neighbor != NULL ? feed_get(lsp, neighbor) : NULL;
	bool has_room =
		(neighbor == NULL || feed != NULL) &&
		rsvp->group_count < (size_t)GROUPS_FOR_A_TREE * node_of(rsvp)->settings->max_trees;
	struct rsvp_group *group = has_room ? map_add(&lsp->groups, key, sizeof(*group)) : NULL;

	if (group != NULL) {
		*group = (struct rsvp_group){*key, lsp, feed, .lease.timer.fire = on_lease_end};
		rsvp->group_count++;
	}
	if (feed != NULL) {
		feed->group_count += group != NULL;
		feed_release(feed);
	}
	return group;
}

struct rsvp_group *group_store(struct lsp *lsp, struct neighbor *neighbor,
			       const struct rsvp_message *path)
{
	struct path_key key = {path->sender.sub_group,
			       neighbor != NULL ? neighbor->id : (struct neighbor_id){0}};
	struct rsvp_group *group = map_find(&lsp->groups, &key);

	if (group != NULL && reader_equal(path->state, reader_over(group->objects, group->length)))
		return group;

	uint8_t *objects = duplicate(path->state.next, path->state.left);

	if (objects == NULL || (group == NULL && (group = add(lsp, neighbor, &key)) == NULL)) {
		free(objects);
		return NULL;
	}
	free(group->objects);
	group->objects = objects;
	group->length = path->state.left;
	group->ttl = neighbor != NULL ? path->ttl - (path->ttl > 0) : RSVP_FIRST_TTL;
	group->has_new_path = true;
	rsvp_group_touch(group);
	return group;
}

void group_begin_upward(const struct rsvp_group *group, struct rsvp_draft *draft, uint8_t type)
{
	rsvp_begin(draft, type, node_of(group->lsp->rsvp),
		   group->feed != NULL ? (uint16_t)group->feed->id.port : PORT_NONE);
	rsvp_put_session(&draft->objects, &group->lsp->key.session);
}

void group_send_upward(const struct rsvp_group *group, const struct rsvp_draft *draft)
{
	if (group->feed != NULL) {
		advert_send_once(group->feed->neighbor, draft);
	} else if (!draft->objects.overran) {
		struct rsvp_message message =
			rsvp_reread(draft->type, rsvp_written(&draft->objects));

		instance_hear(group->lsp->head, &message);
	}
}

void group_begin_error(const struct rsvp_group *group, struct rsvp_draft *draft,
		       const struct rsvp_error_spec *error)
{
	struct reader objects = reader_over(group->objects, group->length);

	group_begin_upward(group, draft, RSVP_PATH_ERR);
	rsvp_put_error(&draft->objects, error);
	rsvp_copy_class(&draft->objects, objects, CLASS_SENDER);
	rsvp_copy_class(&draft->objects, objects, CLASS_TSPEC);
}

/* One PathErr for each cause. */
static void report_failures(struct rsvp_group *group, struct leaf_routes routes)
{
	for (struct leaf_route *first = routes.items; first < routes.items + routes.count;
	     first++) {
		struct rsvp_error_spec error = {node_of(group->lsp->rsvp)->id, 0, first->error};
		struct rsvp_draft draft;

		if (error.error == ERROR_NONE)
			continue;
		group->has_failures = true;
		group_begin_error(group, &draft, &error);
		for (struct leaf_route *route = first; route < routes.items + routes.count;
		     route++) {
			if (route->error != error.error ||
			    writer_room(&draft.objects) < SUBOBJECT_SIZE)
				continue;
			route->error = ERROR_NONE;
			if (rsvp_is_p2mp(&group->lsp->key.session))
				rsvp_put_number(&draft.objects, CLASS_S2L, route->leaf);
		}
		group_send_upward(group, &draft);
	}
}

static void remove_unwanted_forks(struct rsvp_group *group)
{
	for (struct fork *fork = LIST_FIRST(&group->forks), *next; fork != NULL; fork = next) {
		next = LIST_NEXT(fork, in_group);
		if (fork->is_wanted)
			fork->is_wanted = false;
		else
			fork_remove(fork);
	}
}

static void settle(struct rsvp_group *group)
{
	struct rsvp *rsvp = group->lsp->rsvp;
	struct rsvp_message path = group_path(group);
	struct leaf_routes routes = routes_find(group->lsp, &path);
	bool ends_here = false;

	group->has_failures = routes.items == NULL;
	if (routes.items != NULL) {
		group->lsp->bandwidth_kbps = rsvp_rate_kbps(&path.traffic);
		for (size_t i = 0; i < routes.count; i++) {
			ends_here |= routes.items[i].ends_here;
			if (!routes.items[i].is_done)
				forks_serve(group, &path, routes, routes.items[i].next);
		}
		remove_unwanted_forks(group);
		if (group->has_new_path || ends_here != group->ends_here)
			read_annex(group, ends_here ? &path : NULL);
		group->has_new_path = false;
		set_ends_here(group, ends_here);
		if (group->lsp->feeds.count > 1)
			lsp_publish(group->lsp);
		report_failures(group, routes);
		answer_settle(group, &path);
	}
	if (group->has_failures)
		timer_arm_within(node_of(rsvp)->timers, &rsvp->review_timer,
				 node_of(rsvp)->settings->rsvp.refresh_us);
	free(routes.items);
}

void groups_settle(struct timer *settle_timer)
{
	struct rsvp *rsvp = CONTAINER_OF(settle_timer, struct rsvp, settle_timer);

	for (unsigned i = 0; i < SETTLED_IN_A_TURN && !TAILQ_EMPTY(&rsvp->unsettled); i++) {
		struct rsvp_group *group = TAILQ_FIRST(&rsvp->unsettled);

		TAILQ_REMOVE(&rsvp->unsettled, group, in_unsettled);
		group->is_unsettled = false;
		settle(group);
	}
	if (!TAILQ_EMPTY(&rsvp->unsettled))
		node_yield(node_of(rsvp), settle_timer, 1);
}
