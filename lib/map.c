#include "lib/map.h"

#include <search.h>
#include <string.h>

/* tsearch gives its comparison no context. */
static _Thread_local size_t key_size;

static int compare_keys(const void *a, const void *b)
{
	return memcmp(a, b, key_size);
}

static void *item_of(void *node)
{
	return node == NULL ? NULL : *(void **)node;
}

void *map_find(const struct map *map, const void *key)
{
	key_size = map->key_size;
	return item_of(tfind(key, &map->root, compare_keys));
}

void *map_insert(struct map *map, void *item)
{
	key_size = map->key_size;
	return item_of(tsearch(item, &map->root, compare_keys));
}

void map_remove(struct map *map, const void *key)
{
	key_size = map->key_size;
	tdelete(key, &map->root, compare_keys);
}

static void keep(void *item)
{
	(void)item;
}

void map_clear(struct map *map, void (*release)(void *item))
{
	tdestroy(map->root, release != NULL ? release : keep);
	map->root = NULL;
}
