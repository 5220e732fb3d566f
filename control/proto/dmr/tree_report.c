/*
 * The roll of a tree: a line for each router, which tells its parent and whether it is a member.
 * Each router keeps the lines of all below it, by the child that they came from, and passes changes
 * up. So a child that goes takes just its own lines along, and the root's roll is the whole tree.
 */
#include <stdlib.h>

#include "control/proto/dmr/rebuild.h"

enum {
	MAX_LINES = 65536,
};

/* A router that has just moved is told of by two children. */
struct line *dmr_roll_find(const struct dmr_tree *tree, uint32_t router)
{
	struct line *newest = NULL;

	MAP_FOREACH_UNDER (struct line, line, &tree->roll, &router) {
		if (newest == NULL || (int32_t)(line->number - newest->number) > 0)
			newest = line;
	}
	return newest;
}

struct line *dmr_roll_after(const struct dmr_tree *tree, const struct line *line)
{
	const struct line *next =
		map_after(&tree->roll, line != NULL ? &(struct line_key){line->key.router,
									 {UINT32_MAX, UINT32_MAX}}
						    : NULL);

	return next != NULL ? dmr_roll_find(tree, next->key.router) : NULL;
}

double dmr_roll_cost(const struct dmr_tree *tree)
{
	uint64_t cost = 0;

	ROLL_FOREACH (line, tree)
		cost += line->standing.cost;
	return (double)cost / DMR_COST_SCALE;
}

static void pass_on(const struct dmr_tree *tree, uint32_t router)
{
	const struct line *line = dmr_roll_find(tree, router);
	struct dmr_message message = {.type = line != NULL ? DMR_REPORT : DMR_GONE,
				      .channel = tree->channel,
				      .standing.end.router = router};

	if (line != NULL)
		message.standing = line->standing;
	if (tree->parent.peer != NULL)
		dmr_send(tree->parent.peer, &message);
	else
		dmr_rebuild_roll_changed(tree->rebuild);
}

static bool is_same(const struct standing *a, const struct standing *b)
{
	return a->end.address == b->end.address && a->parent == b->parent && a->cost == b->cost &&
	       a->is_member == b->is_member &&
	       memcmp(&a->bounds, &b->bounds, sizeof(a->bounds)) == 0;
}

static void enter(struct dmr_tree *tree, struct peer_key child, const struct standing *standing)
{
	struct line_key key = {standing->end.router, child};
	struct line *line = map_find(&tree->roll, &key);
	const struct line *before = dmr_roll_find(tree, key.router);

	if (line != NULL && is_same(&line->standing, standing))
		return;
	if (line == NULL && (tree->roll.count == MAX_LINES ||
			     (line = map_add(&tree->roll, &key, sizeof(*line))) == NULL))
		return;
	/* A leaf that leaves is pruned, and reports nothing. The root is no relay. */
	line->is_damage = !standing->is_member && standing->parent != 0 && before != NULL &&
			  (before->is_damage || before->standing.is_member);
	line->standing = *standing;
	line->number = ++tree->dmr->last_number;
	pass_on(tree, key.router);
}

static void strike(struct dmr_tree *tree, struct line *line)
{
	uint32_t router = line->key.router;

	map_delete(&tree->roll, line);
	pass_on(tree, router);
}

void dmr_roll_enter_self(struct dmr_tree *tree)
{
	const struct peer *parent = tree->parent.peer;
	struct standing standing = {.end.router = dmr_node(tree->dmr)->id,
				    .cost = tree->supply.cost,
				    .is_member = tree->is_member};

	if (parent != NULL) {
		standing.end = own_end(parent);
		standing.parent = parent->key.id;
	}
	if (tree->is_member)
		standing.bounds = tree->bounds;
	enter(tree, (struct peer_key){0}, &standing);
}

void dmr_roll_hear(struct dmr_tree *tree, const struct peer *child,
		   const struct dmr_message *message)
{
	struct line_key key = {message->standing.end.router, child->key};
	struct line *line = map_find(&tree->roll, &key);

	/* A former ancestor may still list this router while the two change places. */
	if (key.router == dmr_node(tree->dmr)->id)
		return;
	if (message->type == DMR_REPORT)
		enter(tree, child->key, &message->standing);
	else if (line != NULL)
		strike(tree, line);
}

void dmr_roll_forget_child(struct dmr_tree *tree, const struct peer *child)
{
	MAP_FOREACH (struct line, line, &tree->roll) {
		if (memcmp(&line->key.child, &child->key, sizeof(child->key)) == 0)
			strike(tree, line);
	}
}

/* Its own line has gone already, since that names the parent. */
void dmr_roll_send_all(const struct dmr_tree *tree)
{
	ROLL_FOREACH (line, tree) {
		if (line->key.child.id != 0)
			pass_on(tree, line->key.router);
	}
}
