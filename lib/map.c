#include "lib/map.h"

#include <stdlib.h>
#include <string.h>

#include <bsd/sys/tree.h>

struct map_node {
	RB_ENTRY(map_node) links;
	void *item;
	size_t key_size;
};

RB_HEAD(map_tree, map_node);

static int compare(const struct map_node *a, const struct map_node *b)
{
	return memcmp(a->item, b->item, a->key_size);
}

/* NOLINTNEXTLINE: libbsd's code */
RB_GENERATE_INTERNAL(map_tree, map_node, links, compare, __attribute__((unused)) static)

static struct map_node *node_from(const struct map *map, const void *key)
{
	struct map_node wanted = {.item = (void *)key, .key_size = map->key_size};

	return RB_NFIND(map_tree, &(struct map_tree){map->root}, &wanted);
}

static bool has_key(const struct map_node *node, const void *key)
{
	return node != NULL && memcmp(node->item, key, node->key_size) == 0;
}

static void *item_of(const struct map_node *node)
{
	return node == NULL ? NULL : node->item;
}

void *map_find(const struct map *map, const void *key)
{
	const struct map_node *node = node_from(map, key);

	return has_key(node, key) ? node->item : NULL;
}

void *map_from(const struct map *map, const void *key)
{
	return item_of(node_from(map, key));
}

void *map_after(const struct map *map, const void *key)
{
	if (key == NULL)
		return item_of(RB_MIN(map_tree, &(struct map_tree){map->root}));

	struct map_node *node = node_from(map, key);

	return item_of(has_key(node, key) ? RB_NEXT(map_tree, NULL, node) : node);
}

void *map_insert(struct map *map, void *item)
{
	struct map_node *node = malloc(sizeof(*node));
	struct map_tree tree = {map->root};

	if (node == NULL)
		return NULL;
	*node = (struct map_node){.item = item, .key_size = map->key_size};

	const struct map_node *earlier = RB_INSERT(map_tree, &tree, node);

	if (earlier != NULL) {
		free(node);
		return earlier->item;
	}
	map->root = RB_ROOT(&tree);
	map->count++;
	return item;
}

void *map_add(struct map *map, const void *key, size_t size)
{
	void *item = calloc(1, size);

	if (item != NULL && map_insert(map, memcpy(item, key, map->key_size)) == item)
		return item;
	free(item);
	return NULL;
}

void map_remove(struct map *map, const void *key)
{
	struct map_node *node = node_from(map, key);
	struct map_tree tree = {map->root};

	if (!has_key(node, key))
		return;
	RB_REMOVE(map_tree, &tree, node);
	map->root = RB_ROOT(&tree);
	map->count--;
	free(node);
}

void map_delete(struct map *map, void *item)
{
	map_remove(map, item);
	free(item);
}

static void free_subtree(struct map_node *node, void (*release)(void *item))
{
	if (node == NULL)
		return;
	free_subtree(RB_LEFT(node, links), release);
	free_subtree(RB_RIGHT(node, links), release);
	if (release != NULL)
		release(node->item);
	free(node);
}

void map_clear(struct map *map, void (*release)(void *item))
{
	free_subtree(map->root, release);
	map->root = NULL;
	map->count = 0;
}

void *map_next_under(const struct map *map, const void *prefix, size_t length, const void *previous)
{
	unsigned char least[MAP_LONGEST_KEY] = {0};
	void *next = previous != NULL ? map_after(map, previous)
				      : map_from(map, memcpy(least, prefix, length));

	return next != NULL && memcmp(next, prefix, length) == 0 ? next : NULL;
}
