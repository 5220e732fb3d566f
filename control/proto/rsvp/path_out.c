/* The Paths that this router sends. */
#include <stdlib.h>

#include "control/proto/rsvp/state.h"

static struct node *node_at(const struct fork *fork)
{
	return node_of(fork->branch->lsp->rsvp);
}

void fork_forget_answer(struct fork *fork)
{
	lease_end(&fork->lease);
	if (fork->answer == NULL)
		return;
	free(fork->answer);
	fork->answer = NULL;
	fork->answer_length = 0;
	fork->confirm_to = 0;
	if (--fork->branch->answered_count == 0)
		lsp_publish(fork->branch->lsp);
}

static void on_lease_end(struct timer *timer)
{
	struct fork *fork = CONTAINER_OF(timer, struct fork, lease.timer);

	fork_forget_answer(fork);
	rsvp_group_touch(fork->group);
}

static void send_tear(const struct fork *fork)
{
	static const uint8_t classes[] = {CLASS_SESSION, CLASS_HOP, CLASS_SENDER, CLASS_TSPEC,
					  CLASS_ADSPEC};
	struct rsvp_draft tear;

	neighbor_begin(fork->branch->neighbor, &tear, RSVP_PATH_TEAR);
	tear.from = fork->path->from;
	tear.to = fork->path->to;
	for (size_t i = 0; i < ARRAY_SIZE(classes); i++)
		rsvp_copy_class(&tear.objects, advert_objects(fork->path), classes[i]);
	/* The neighbour may still hold an older Path with other leaves, and a list would spare
	 * them. */
	if (!fork->branch->neighbor->reduces_refresh)
		rsvp_copy_class(&tear.objects, advert_objects(fork->path), CLASS_S2L);
	advert_send_once(fork->branch->neighbor, &tear);
}

void fork_remove(struct fork *fork)
{
	struct branch *branch = fork->branch;

	if (fork->path != NULL)
		send_tear(fork);
	advert_drop(&fork->path);
	fork_forget_answer(fork);
	LIST_REMOVE(fork, in_group);
	map_delete(&branch->lsp->forks, fork);
	branch->fork_count--;
	branch_release(branch);
}

/* A neighbour may answer from another of its addresses on the link. */
struct fork *fork_find(const struct neighbor *neighbor, const struct rsvp_session *session,
		       const struct rsvp_sender *sender)
{
	struct lsp_key key = lsp_key_of(session, sender);
	const struct lsp *lsp = map_find(&neighbor->rsvp->lsps, &key);
	struct fork *found = NULL;

	if (lsp == NULL)
		return NULL;
	MAP_FOREACH_UNDER (struct fork, fork, &lsp->forks, &sender->sub_group) {
		if (fork->branch->neighbor == neighbor)
			return fork;
		if (fork->key.neighbor.port == neighbor->id.port &&
		    !fork->branch->neighbor->has_spoken)
			found = fork;
	}
	return found;
}

/* A Path that is not the group's whole share for that neighbour is a sub-group of our own. */
static struct fork *get_fork(struct rsvp_group *group, struct branch *branch, uint32_t only_leaf)
{
	struct lsp *lsp = group->lsp;
	struct path_key key = {group->key.sub_group, branch->id};
	struct fork *fork;

	LIST_FOREACH (fork, &group->forks, in_group) {
		if (fork->branch == branch && fork->only_leaf == only_leaf)
			return fork;
	}
	if (only_leaf != 0 || map_find(&lsp->forks, &key) != NULL) {
		key.sub_group = lsp_new_sub_group(lsp);
		if (key.sub_group.id == 0)
			return NULL;
	}
	fork = map_add(&lsp->forks, &key, sizeof(*fork));
	if (fork == NULL)
		return NULL;
	*fork = (struct fork){key, group, branch, .only_leaf = only_leaf,
			      .lease.timer.fire = on_lease_end};
	LIST_INSERT_HEAD(&group->forks, fork, in_group);
	branch->fork_count++;
	return fork;
}

/* Some of a group's leaves, with one next hop. */
struct share {
	const struct rsvp_message *path;
	struct leaf_route **routes;
	size_t count;
};

static void write_route(struct writer *out, struct share share, size_t index)
{
	size_t start = rsvp_begin_object(out, index == 0 ? CLASS_ERO : CLASS_SERO,
					 index == 0 ? TYPE_PLAIN : TYPE_SECONDARY);

	routes_write(out, (const struct leaf_route *const *)share.routes, index);
	rsvp_end_object(out, start);
}

/* RFC 4875 section 5.1. Some routers take no Path without SESSION_ATTRIBUTE and ADSPEC. */
static void write_path(struct rsvp_draft *draft, const struct fork *fork, struct share share,
		       bool records_route)
{
	const struct neighbor *neighbor = fork->branch->neighbor;
	const struct lsp *lsp = fork->branch->lsp;
	const struct rsvp_message *path = share.path;
	struct rsvp_sender sender = lsp_sender(lsp, fork->key.sub_group);
	struct writer *out = &draft->objects;

	neighbor_begin(neighbor, draft, RSVP_PATH);
	draft->from = sender.address;
	draft->to = share.routes[0]->leaf;
	draft->ttl = fork->group->ttl;
	rsvp_put_session(out, &lsp->key.session);
	rsvp_put_pair(out, CLASS_HOP, TYPE_PLAIN, neighbor_own_address(neighbor),
		      neighbor->id.port);
	rsvp_put_number(out, CLASS_TIME_VALUES,
			(uint32_t)(node_at(fork)->settings->rsvp.refresh_us / US_PER_MS));
	write_route(out, share, 0);
	rsvp_copy_class(out, path->objects, CLASS_LABEL_REQUEST);
	rsvp_copy_class(out, path->objects, CLASS_ATTRIBUTE);
	if (!rsvp_has(path, CLASS_ATTRIBUTE))
		rsvp_put_attribute(out, path->setup_priority, path->hold_priority, 0, "unnamed");
	rsvp_copy_passed_on(out, path->objects);
	rsvp_put_sender(out, CLASS_SENDER, &lsp->key.session, &sender);
	rsvp_copy_class(out, path->objects, CLASS_TSPEC);
	rsvp_put_adspec(out, path->objects, &node_at(fork)->ports[neighbor->id.port]);
	if (records_route && rsvp_has(path, CLASS_RRO)) {
		size_t start = rsvp_begin_object(out, CLASS_RRO, TYPE_PLAIN);

		rsvp_put_hop_subobject(out, neighbor_own_address(neighbor), false);
		writer_copy(out, path->recorded_route.next, path->recorded_route.left);
		rsvp_end_object(out, start);
	}
	for (size_t i = 0; rsvp_is_p2mp(&lsp->key.session) && i < share.count; i++) {
		rsvp_put_number(out, CLASS_S2L, share.routes[i]->leaf);
		if (i > 0)
			write_route(out, share, i);
	}
}

/* The recorded route is given up before the Path is (RFC 3209 section 4.4.3). */
static bool send_path(struct rsvp_group *group, struct branch *branch, struct share share,
		      uint32_t only_leaf)
{
	struct fork *fork = get_fork(group, branch, only_leaf);
	struct rsvp_draft draft;

	if (fork == NULL)
		return false;
	write_path(&draft, fork, share, true);
	if (draft.objects.overran && share.count == 1)
		write_path(&draft, fork, share, false);
	return fork->is_wanted = advert_set(&fork->path, branch->neighbor, &draft);
}

/* Leaves that do not fit one message get one each (RFC 4875 section 5.2.3). */
static void send_paths(struct rsvp_group *group, struct branch *branch, struct share share)
{
	bool must_split =
		rsvp_is_p2mp(&share.path->session) && share.path->leaf_count > 1 &&
		node_of(group->lsp->rsvp)->ports[branch->id.port].config->sends_single_s2l;

	if (!must_split && send_path(group, branch, share, 0))
		return;
	for (size_t i = 0; i < share.count; i++) {
		if ((!must_split && share.count == 1) ||
		    !send_path(group, branch, (struct share){share.path, share.routes + i, 1},
			       share.routes[i]->leaf))
			share.routes[i]->error = ERROR_SYSTEM;
	}
}

/* If more bandwidth is refused, what was there stays (RFC 2205 section 2.5). */
static uint32_t admit(struct rsvp_group *group, struct branch *branch,
		      const struct rsvp_message *path)
{
	struct fork *fork;

	if (branch == NULL)
		return ERROR_SYSTEM;
	if (branch->is_preempted)
		return ERROR_PREEMPTED;
	if (group->ttl == 0)
		return ERROR_LOOP;
	if (admission_hold(branch, rsvp_rate_kbps(&path->traffic), path->setup_priority,
			   path->hold_priority))
		return ERROR_NONE;
	LIST_FOREACH (fork, &group->forks, in_group)
		fork->is_wanted |= fork->branch == branch;
	return ERROR_NO_BANDWIDTH;
}

void forks_serve(struct rsvp_group *group, const struct rsvp_message *path,
		 struct leaf_routes routes, struct neighbor_id next)
{
	struct neighbor *neighbor = neighbor_get(group->lsp->rsvp, next);
	struct branch *branch = neighbor != NULL ? branch_get(group->lsp, neighbor) : NULL;
	struct leaf_route *own[RSVP_MAX_LEAVES];
	struct share share = {path, own, 0};
	uint32_t error = admit(group, branch, path);

	for (struct leaf_route *route = routes.items; route < routes.items + routes.count;
	     route++) {
		if (!route->is_done && memcmp(&route->next, &next, sizeof(next)) == 0) {
			route->is_done = true;
			route->error = error;
			own[share.count++] = route;
		}
	}
	if (error == ERROR_NONE && share.count > 0)
		send_paths(group, branch, share);
	if (branch != NULL)
		branch_release(branch);
}
