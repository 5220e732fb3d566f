/*
 * Each on-tree router reports its parent and whether it is a member. A router stores the reports of
 * all routers below it, keyed by the child that sent them, and forwards changes upstream. So
 * removing a child removes just that child's reports, and the root knows the whole tree.
 */
#include "control/proto/dmr/rebuild.h"

enum {
	MAX_REPORTS = 65536,
};

/* A router that has just moved may be reported by two children. */
struct dmr_report *dmr_reports_find(const struct dmr_tree *tree, uint32_t router)
{
	struct dmr_report *newest = NULL;

	MAP_FOREACH_UNDER (struct dmr_report, report, &tree->reports, &router) {
		if (newest == NULL || (int32_t)(report->number - newest->number) > 0)
			newest = report;
	}
	return newest;
}

struct dmr_report *dmr_reports_after(const struct dmr_tree *tree, const struct dmr_report *report)
{
	const struct dmr_report *next = map_after(&tree->reports, report);

	while (report != NULL && next != NULL && next->key.router == report->key.router)
		next = map_after(&tree->reports, next);
	return next != NULL ? dmr_reports_find(tree, next->key.router) : NULL;
}

double dmr_reports_cost(const struct dmr_tree *tree)
{
	uint64_t cost = 0;

	DMR_REPORTS_FOREACH (report, tree)
		cost += report->status.cost;
	return (double)cost / DMR_COST_SCALE;
}

static void send_upstream(const struct dmr_tree *tree, uint32_t router)
{
	const struct dmr_report *report = dmr_reports_find(tree, router);
	struct dmr_message message = {.type = report != NULL ? DMR_REPORT : DMR_GONE,
				      .channel = tree->base.channel,
				      .status.end.router = router};

	if (report != NULL)
		message.status = report->status;
	if (tree->base.upstream.peer != NULL)
		dmr_send(tree->base.upstream.peer, &message);
	else
		dmr_rebuild_tree_changed(tree->rebuild);
}

static bool is_same(const struct dmr_node_status *a, const struct dmr_node_status *b)
{
	return a->end.address == b->end.address && a->parent == b->parent && a->cost == b->cost &&
	       a->is_member == b->is_member &&
	       memcmp(&a->bounds, &b->bounds, sizeof(a->bounds)) == 0;
}

static void store(struct dmr_tree *tree, struct peer_key child,
		  const struct dmr_node_status *status)
{
	struct dmr_report_key key = {status->end.router, child};
	struct dmr_report *report = map_find(&tree->reports, &key);
	const struct dmr_report *before = dmr_reports_find(tree, key.router);

	if (report != NULL && is_same(&report->status, status))
		return;
	if (report == NULL && (tree->reports.count == MAX_REPORTS ||
			       (report = map_add(&tree->reports, &key, sizeof(*report))) == NULL))
		return;
	/* A leaf that leaves is pruned, and reports nothing. The root is no relay. */
	report->is_damage = !status->is_member && status->parent != 0 && before != NULL &&
			    (before->is_damage || before->status.is_member);
	report->status = *status;
	report->number = ++tree->dmr->last_number;
	send_upstream(tree, key.router);
}

static void remove_report(struct dmr_tree *tree, struct dmr_report *report)
{
	uint32_t router = report->key.router;

	map_delete(&tree->reports, report);
	send_upstream(tree, router);
}

void dmr_reports_update_self(struct dmr_tree *tree)
{
	const struct peer *parent = tree->base.upstream.peer;
	struct dmr_node_status status = {.end.router = dmr_node(tree->dmr)->id,
					 .cost = tree->metrics.cost,
					 .is_member = tree->base.is_member};

	if (parent != NULL) {
		status.end = own_end(parent);
		status.parent = parent->key.id;
	}
	if (tree->base.is_member)
		status.bounds = tree->bounds;
	store(tree, (struct peer_key){0}, &status);
}

void dmr_reports_receive(struct dmr_tree *tree, const struct peer *child,
			 const struct dmr_message *message)
{
	struct dmr_report_key key = {message->status.end.router, child->key};
	struct dmr_report *report = map_find(&tree->reports, &key);

	/* A former ancestor may still list this router while the two change places. */
	if (key.router == dmr_node(tree->dmr)->id)
		return;
	if (message->type == DMR_REPORT)
		store(tree, child->key, &message->status);
	else if (report != NULL)
		remove_report(tree, report);
}

void dmr_reports_forget_child(struct dmr_tree *tree, const struct peer *child)
{
	MAP_FOREACH (struct dmr_report, report, &tree->reports) {
		if (memcmp(&report->key.child, &child->key, sizeof(child->key)) == 0)
			remove_report(tree, report);
	}
}

/* This router's own report has been sent already, as it changed with the parent. */
void dmr_reports_send_all(const struct dmr_tree *tree)
{
	DMR_REPORTS_FOREACH (report, tree) {
		if (report->key.child.id != 0)
			send_upstream(tree, report->key.router);
	}
}
