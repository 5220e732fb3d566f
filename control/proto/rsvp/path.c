/* Path, PathTear and PathErr as they arrive. */
#include <stdlib.h>

#include "control/proto/rsvp/state.h"
#include "model/wire.h"

enum {
	/* RFC 4875 section 18.1.1 */
	OTHER_LEAVES_NAMED = 3,
};

static void begin_refusal(struct rsvp_draft *draft, const struct neighbor *neighbor,
			  const struct rsvp_message *path, uint32_t error)
{
	neighbor_begin(neighbor, draft, RSVP_PATH_ERR);
	rsvp_copy_class(&draft->objects, path->objects, CLASS_SESSION);
	rsvp_put_error(&draft->objects,
		       &(struct rsvp_error_spec){node_of(neighbor->rsvp)->id, 0, error});
	rsvp_copy_class(&draft->objects, path->objects, CLASS_SENDER);
	rsvp_copy_class(&draft->objects, path->objects, CLASS_TSPEC);
	if (path->leaf_count * SUBOBJECT_SIZE < writer_room(&draft->objects))
		rsvp_copy_class(&draft->objects, path->objects, CLASS_S2L);
}

void path_refuse(struct neighbor *neighbor, const struct rsvp_message *path, uint32_t error)
{
	struct rsvp_draft draft;

	begin_refusal(&draft, neighbor, path, error);
	advert_send_once(neighbor, &draft);
}

static void refuse_remerge(struct neighbor *neighbor, const struct rsvp_message *path,
			   const struct lsp *lsp)
{
	struct rsvp_draft draft;
	unsigned named = 0;

	begin_refusal(&draft, neighbor, path, ERROR_REMERGE);
	MAP_FOREACH (const struct rsvp_group, group, &lsp->groups) {
		struct reader objects = reader_over(group->objects, group->length);

		for (struct rsvp_leaf leaf; group->feed->neighbor != neighbor &&
					    named < OTHER_LEAVES_NAMED &&
					    rsvp_next_leaf(&objects, NULL, &leaf);) {
			if (leaf.address != 0 && writer_room(&draft.objects) >= SUBOBJECT_SIZE) {
				rsvp_put_number(&draft.objects, CLASS_S2L, leaf.address);
				named++;
			}
		}
	}
	advert_send_once(neighbor, &draft);
}

static uint32_t find_fault(struct node *node, const struct rsvp_message *path)
{
	if (path->leaf_count > RSVP_MAX_LEAVES)
		return ERROR_SYSTEM;
	if (rsvp_has(path, CLASS_ERO) && path->explicit_route.left == 0)
		return ERROR_BAD_ERO;
	if (path->sender.address == node->id || route_has_passed_here(node, path->recorded_route))
		return ERROR_LOOP;
	if (path->l3pid != ETH_TYPE_IPV4 && path->l3pid != ETH_TYPE_IPV6 &&
	    path->l3pid != ETH_TYPE_MPLS)
		return ERROR_BAD_L3PID;
	return ERROR_NONE;
}

/* Then it has only been rerouted (RFC 4875 section 18.1). */
static bool shares_a_leaf(const struct lsp *lsp, const struct neighbor *neighbor,
			  const struct rsvp_message *path)
{
	MAP_FOREACH (const struct rsvp_group, group, &lsp->groups) {
		struct reader objects = path->objects;

		for (struct rsvp_leaf leaf;
		     group->feed->neighbor != neighbor && rsvp_next_leaf(&objects, NULL, &leaf);) {
			if (rsvp_lists_leaf(reader_over(group->objects, group->length),
					    leaf.address))
				return true;
		}
	}
	return !rsvp_is_p2mp(&path->session);
}

/* If not, the two only cross over. */
static bool shares_a_branch(struct lsp *lsp, const struct neighbor *neighbor,
			    const struct rsvp_message *path)
{
	struct leaf_routes routes = routes_find(lsp, path);
	bool does = false;

	MAP_FOREACH (const struct fork, fork, &lsp->forks) {
		for (size_t i = 0; fork->group->feed->neighbor != neighbor && i < routes.count; i++)
			does |= !routes.items[i].is_done &&
				memcmp(&routes.items[i].next, &fork->branch->id,
				       sizeof(fork->branch->id)) == 0;
	}
	free(routes.items);
	return does;
}

static bool allows_remerge(struct neighbor *neighbor, const struct rsvp_message *path,
			   struct lsp *lsp)
{
	if (rsvp_rate_kbps(&path->traffic) != lsp->bandwidth_kbps)
		path_refuse(neighbor, path, ERROR_REMERGE_MISMATCH);
	else if (!node_of(lsp->rsvp)->settings->rsvp.lets_remerge_persist &&
		 shares_a_branch(lsp, neighbor, path))
		refuse_remerge(neighbor, path, lsp);
	else
		return true;
	return false;
}

/* A point-to-point LSP has one Path, and what lies downstream need not know of the change. */
static void take_over(struct rsvp_group *group)
{
	struct lsp *lsp = group->lsp;

	lsp->active_feed = group->feed;
	lsp_publish(lsp);
	if (rsvp_is_p2mp(&lsp->key.session))
		return;
	MAP_FOREACH (struct rsvp_group, old, &lsp->groups) {
		for (struct fork *fork; old != group && (fork = LIST_FIRST(&old->forks)) != NULL;) {
			LIST_REMOVE(fork, in_group);
			LIST_INSERT_HEAD(&group->forks, fork, in_group);
			fork->group = group;
		}
		if (old != group)
			group_remove(old);
	}
}

static struct rsvp_group *find_group(const struct neighbor *neighbor,
				     const struct rsvp_message *message)
{
	struct lsp_key key = lsp_key_of(&message->session, &message->sender);
	const struct lsp *lsp = map_find(&neighbor->rsvp->lsps, &key);

	return lsp != NULL ? map_find(&lsp->groups,
				      &(struct path_key){message->sender.sub_group, neighbor->id})
			   : NULL;
}

static void accept_path(struct neighbor *neighbor, const struct rsvp_message *path, struct lsp *lsp)
{
	bool is_second_way = lsp->feeds.count > (map_find(&lsp->feeds, &neighbor->id) != NULL) &&
			     find_group(neighbor, path) == NULL;
	bool is_rerouted = is_second_way && shares_a_leaf(lsp, neighbor, path);

	if (is_second_way && !is_rerouted && !allows_remerge(neighbor, path, lsp))
		return;

	struct rsvp_group *group = group_store(lsp, neighbor, path);

	if (group == NULL || !lease_grant(&group->lease, neighbor, path)) {
		path_refuse(neighbor, path, ERROR_SYSTEM);
		if (group != NULL)
			group_remove(group);
		else
			lsp_release(lsp);
		return;
	}
	if (is_rerouted)
		take_over(group);
	/* The neighbour may have lost what it had from us. */
	answer_send_again(group);
	if (group->has_failures)
		rsvp_group_touch(group);
}

void path_hear(struct neighbor *neighbor, const struct rsvp_message *path)
{
	const struct rsvp_group *known = find_group(neighbor, path);

	if (graves_hold(neighbor, path, &path->sender) ||
	    (known != NULL && lease_judge(&known->lease, path) == LEASE_OVERTAKEN))
		return;

	uint32_t fault = find_fault(node_of(neighbor->rsvp), path);
	struct lsp *lsp = fault == ERROR_NONE ? lsp_get(neighbor->rsvp, path) : NULL;

	if (lsp != NULL)
		accept_path(neighbor, path, lsp);
	else
		path_refuse(neighbor, path, fault != ERROR_NONE ? fault : ERROR_SYSTEM);
}

/* One that lists only some of the leaves spares the others. */
void path_hear_tear(struct neighbor *neighbor, const struct rsvp_message *tear)
{
	struct rsvp_group *group = find_group(neighbor, tear);

	if (group != NULL && lease_judge(&group->lease, tear) == LEASE_OVERTAKEN)
		return;
	if (group != NULL && rsvp_strike_leaves(group->objects, group->length, tear->objects)) {
		rsvp_group_touch(group);
		return;
	}
	graves_dig(neighbor, tear, &tear->sender);
	if (group != NULL)
		group_remove(group);
}

/* The branch of ours that leads to one of the other leaves that the error names; or NULL. */
static const struct branch *find_rival(const struct fork *fork, const struct rsvp_message *error)
{
	struct reader objects = error->objects;

	for (struct rsvp_leaf leaf; rsvp_next_leaf(&objects, NULL, &leaf);) {
		if (rsvp_lists_leaf(advert_objects(fork->path), leaf.address))
			continue;
		MAP_FOREACH (const struct fork, other, &fork->branch->lsp->forks) {
			if (other->branch != fork->branch &&
			    rsvp_lists_leaf(advert_objects(other->path), leaf.address))
				return other->branch;
		}
	}
	return NULL;
}

/* Returns false if an explicit route forbids it. */
static bool move_leaves(struct fork *fork, const struct branch *to)
{
	struct lsp *lsp = fork->branch->lsp;
	struct rsvp_message path = group_path(fork->group);
	struct leaf_routes routes = routes_find(lsp, &path);
	bool has_moved_all = routes.count > 0;

	for (const struct leaf_route *route = routes.items; route < routes.items + routes.count;
	     route++) {
		if (!rsvp_lists_leaf(advert_objects(fork->path), route->leaf))
			continue;

		struct pin *pin = route->is_next_free && map_find(&lsp->pins, &route->leaf) == NULL
					  ? map_add(&lsp->pins, &route->leaf, sizeof(*pin))
					  : NULL;

		has_moved_all &= pin != NULL;
		if (pin != NULL)
			pin->neighbor = to->id;
	}
	free(routes.items);
	rsvp_group_touch(fork->group);
	return has_moved_all;
}

/* It goes on to the head-end, and changes nothing on its way unless we have caused a re-merge. */
void path_hear_error(struct neighbor *neighbor, const struct rsvp_message *error)
{
	struct fork *fork = fork_find(neighbor, &error->session, &error->sender);
	struct rsvp_error_spec cause = error->error;
	struct rsvp_draft onward;

	if (fork == NULL)
		return;
	advert_note_answer(fork->path);

	const struct branch *rival = cause.error == ERROR_REMERGE ? find_rival(fork, error) : NULL;

	if (rival != NULL && move_leaves(fork, rival))
		return;
	if (rival != NULL)
		cause.error = ERROR_ERO_REMERGES;
	/* We keep our state, whatever those below have done with theirs (RFC 4875 section 11.3). */
	cause.flags = 0;
	group_begin_error(fork->group, &onward, &cause);
	rsvp_copy_passed_on(&onward.objects, error->objects);
	rsvp_copy_class(&onward.objects,
			error->leaf_count > 0 ? error->objects : advert_objects(fork->path),
			CLASS_S2L);
	group_send_upward(fork->group, &onward);
}
