/*
 * An ordered map of items that begin with their key. Keys are compared as bytes, so they must
 * have no padding. The map points to the items; it does not copy or own them.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
	MAP_LONGEST_KEY = 64,
};

struct map {
	size_t key_size;
	size_t count;
	struct map_node *root;
};

#define MAP_KEYED_BY(type) ((struct map){.key_size = sizeof(type)})

void *map_find(const struct map *map, const void *key);
/* Returns the item that now has the key: an earlier one, `item`, or NULL if memory ran out. */
void *map_insert(struct map *map, void *item);
/* Makes a zeroed item of `size` bytes with a key that is new. NULL if memory ran out. */
void *map_add(struct map *map, const void *key, size_t size);
void map_remove(struct map *map, const void *key);
/* Removes and frees an item. */
void map_delete(struct map *map, void *item);
/* Empties the map, passing each item to `release` unless that is NULL. */
void map_clear(struct map *map, void (*release)(void *item));

/* The first item whose key is greater than `key`; with NULL, the first of all. */
void *map_after(const struct map *map, const void *key);
/* The first item whose key is not less than `key`. */
void *map_from(const struct map *map, const void *key);

/* Of the items whose keys begin with the prefix: the one after `previous`, or the first. */
void *map_next_under(const struct map *map, const void *prefix, size_t length,
		     const void *previous);

/* The body may delete the item at hand, and no other. */
/* NOLINTBEGIN(bugprone-macro-parentheses): a type cannot have them */
#define MAP_FOREACH(type, item, map)                                                               \
	for (type * (item) = map_after(map, NULL), *item##_next;                                   \
	     (item) != NULL && (item##_next = map_after(map, item), true); (item) = item##_next)
/* Over the items whose keys begin with the object at `prefix`, which must outlast the loop. */
#define MAP_FOREACH_UNDER(type, item, map, prefix)                                                 \
	for (type * (item) = map_next_under(map, prefix, sizeof(*(prefix)), NULL), *item##_next;   \
	     (item) != NULL &&                                                                     \
	     (item##_next = map_next_under(map, prefix, sizeof(*(prefix)), item), true);           \
	     (item) = item##_next)
/* NOLINTEND(bugprone-macro-parentheses) */
