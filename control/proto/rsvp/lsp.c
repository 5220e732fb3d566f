/* An LSP's neighbours, its labels and its flows. */
#include <stdlib.h>

#include "control/node/labels.h"
#include "control/proto/rsvp/state.h"

enum {
	/* Admission looks at all of them. */
	MAX_IN_A_SESSION = 64,
};

struct lsp *lsp_get(struct rsvp *rsvp, const struct rsvp_message *path)
{
	struct lsp_key key = lsp_key_of(&path->session, &path->sender);
	struct lsp *lsp = map_find(&rsvp->lsps, &key);
	unsigned siblings = 0;

	if (lsp != NULL)
		return lsp;
	MAP_FOREACH_UNDER (struct lsp, sibling, &rsvp->lsps, &key.session)
		siblings++;
	if (siblings == MAX_IN_A_SESSION ||
	    rsvp->lsps.count >= node_of(rsvp)->settings->max_trees ||
	    (lsp = map_add(&rsvp->lsps, &key, sizeof(*lsp))) == NULL)
		return NULL;
	*lsp = (struct lsp){
		.key = key,
		.rsvp = rsvp,
		.is_shared = (path->attribute_flags & FLAG_SHARED_EXPLICIT) != 0,
		.is_final = rsvp_find_private(path->objects, TYPE_FINAL, &(struct reader){0}),
		.groups = MAP_KEYED_BY(struct path_key),
		.forks = MAP_KEYED_BY(struct path_key),
		.feeds = MAP_KEYED_BY(struct neighbor_id),
		.branches = MAP_KEYED_BY(struct neighbor_id),
		.pins = MAP_KEYED_BY(uint32_t)};
	return lsp;
}

void lsp_release(struct lsp *lsp)
{
	if (lsp->groups.count > 0 || lsp->head != NULL)
		return;
	answer_touch_siblings(lsp);
	map_clear(&lsp->pins, free);
	map_delete(&lsp->rsvp->lsps, lsp);
}

struct feed *feed_get(struct lsp *lsp, struct neighbor *neighbor)
{
	struct feed *feed = map_find(&lsp->feeds, &neighbor->id);

	if (feed != NULL || (feed = map_add(&lsp->feeds, &neighbor->id, sizeof(*feed))) == NULL)
		return feed;
	feed->lsp = lsp;
	feed->neighbor = neighbor;
	neighbor->users++;
	if (lsp->active_feed == NULL)
		lsp->active_feed = feed;
	return feed;
}

void feed_release(struct feed *feed)
{
	struct lsp *lsp = feed->lsp;
	bool was_active = lsp->active_feed == feed;

	if (feed->group_count > 0)
		return;
	if (feed->label >= LABEL_FIRST_UNRESERVED)
		labels_give_back(node_of(lsp->rsvp), FLOW_OWNER_RSVP, feed->label);
	feed->neighbor->users--;
	map_delete(&lsp->feeds, feed);
	if (was_active)
		lsp->active_feed = map_after(&lsp->feeds, NULL);
	lsp_publish(lsp);
}

struct branch *branch_get(struct lsp *lsp, struct neighbor *neighbor)
{
	struct branch *branch = map_find(&lsp->branches, &neighbor->id);

	if (branch != NULL ||
	    (branch = map_add(&lsp->branches, &neighbor->id, sizeof(*branch))) == NULL)
		return branch;
	branch->lsp = lsp;
	branch->neighbor = neighbor;
	neighbor->users++;
	return branch;
}

void branch_release(struct branch *branch)
{
	if (branch->fork_count > 0)
		return;
	admission_hold(branch, 0, LSP_LOWEST_PRIORITY, LSP_LOWEST_PRIORITY);
	branch->neighbor->users--;
	map_delete(&branch->lsp->branches, branch);
}

/* Where several feeds lead to a branch, or with NULL to this router, only one's packets go there.
 */
static const struct feed *supplier_of(const struct lsp *lsp, const struct branch *branch)
{
	const struct feed *found = NULL;

	if (lsp->feeds.count <= 1)
		return lsp->active_feed;
	MAP_FOREACH (const struct rsvp_group, group, &lsp->groups) {
		bool leads_there = branch == NULL && group->ends_here;
		const struct fork *fork;

		LIST_FOREACH (fork, &group->forks, in_group)
			leads_there |= fork->branch == branch;
		if (leads_there && (found == NULL || group->feed == lsp->active_feed))
			found = group->feed;
	}
	return found;
}

bool lsp_add_outputs(const struct lsp *lsp, const struct feed *feed, struct flow_spec *flow,
		     struct flow_output model)
{
	struct flow_output *outputs = reallocarray(
		flow->outputs, flow->output_count + lsp->branches.count + 1, sizeof(*outputs));

	if (outputs == NULL)
		return false;
	flow->outputs = outputs;
	flow->is_reserved |= lsp->bandwidth_kbps > 0;
	MAP_FOREACH (const struct branch, branch, &lsp->branches) {
		if (branch->answered_count == 0 || branch->is_preempted ||
		    supplier_of(lsp, branch) != feed)
			continue;
		model.kind = OUTPUT_VIA;
		model.port = (uint16_t)branch->id.port;
		model.address = ip_from_number(branch->id.address);
		model.label_count = branch->label != LABEL_IMPLICIT_NULL;
		model.labels[0] = branch->label;
		outputs[flow->output_count++] = model;
	}
	return true;
}

/* Returns false if it could not be set. */
static bool publish_feed(struct feed *feed)
{
	const struct lsp *lsp = feed->lsp;
	struct node *node = node_of(lsp->rsvp);
	struct flow_spec flow = {.match = {{.label = feed->label}, (uint16_t)feed->id.port},
				 .owner = FLOW_OWNER_RSVP};
	bool is_set = lsp_add_outputs(lsp, feed, &flow, (struct flow_output){0});

	if (is_set && lsp->ending_count > 0 && supplier_of(lsp, NULL) == feed)
		flow.outputs[flow.output_count++] = (struct flow_output){
			.kind = OUTPUT_LOOKUP, .port = PORT_NONE, .is_final = lsp->is_final};
	if (is_set && feed->label < LABEL_FIRST_UNRESERVED)
		is_set = (feed->label = labels_take(node, &flow)) != 0;
	else if (is_set)
		is_set = node->ops->set_flow(node, &flow);
	flow_spec_free(&flow);
	return is_set;
}

void lsp_publish(struct lsp *lsp)
{
	if (lsp->head != NULL)
		instance_note_outputs(lsp->head);
	MAP_FOREACH (struct feed, feed, &lsp->feeds) {
		if (feed->label >= LABEL_FIRST_UNRESERVED)
			publish_feed(feed);
	}
}

/* Only a router that need not tell this LSP's packets from others can do without a label. */
static bool may_ask_for_php(const struct feed *feed)
{
	const struct lsp *lsp = feed->lsp;

	return node_of(lsp->rsvp)->ports[feed->id.port].config->asks_for_php &&
	       lsp->branches.count == 0 && lsp->feeds.count == 1 && !lsp->is_final;
}

uint32_t feed_label(struct feed *feed)
{
	bool had_none = feed->label == LABEL_IMPLICIT_NULL;

	if (feed->label >= LABEL_FIRST_UNRESERVED)
		return feed->label;
	if (may_ask_for_php(feed))
		return feed->label = LABEL_IMPLICIT_NULL;
	if (!publish_feed(feed))
		return 0;
	if (had_none)
		lsp_touch(feed->lsp);
	return feed->label;
}

void lsp_touch(struct lsp *lsp)
{
	MAP_FOREACH (struct rsvp_group, group, &lsp->groups)
		rsvp_group_touch(group);
}

struct sub_group lsp_new_sub_group(struct lsp *lsp)
{
	struct sub_group new = {.originator = node_of(lsp->rsvp)->id};

	for (unsigned tries = 0; tries < UINT16_MAX; tries++) {
		new.id = lsp->last_sub_group = lsp->last_sub_group % UINT16_MAX + 1;
		if (map_next_under(&lsp->groups, &new, sizeof(new), NULL) == NULL &&
		    map_next_under(&lsp->forks, &new, sizeof(new), NULL) == NULL)
			return new;
	}
	return (struct sub_group){0};
}
