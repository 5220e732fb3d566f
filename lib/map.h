/*
 * An ordered map of items that begin with their key. Keys are compared as bytes, so they must
 * have no padding. The map points to the items; it does not copy or own them.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct map {
	size_t key_size;
	void *root;
};

#define MAP_KEYED_BY(type) ((struct map){.key_size = sizeof(type)})

void *map_find(const struct map *map, const void *key);
/* Returns the item that now has the key: an earlier one, `item`, or NULL if memory ran out. */
void *map_insert(struct map *map, void *item);
void map_remove(struct map *map, const void *key);
/* Empties the map, passing each item to `release` unless that is NULL. */
void map_clear(struct map *map, void (*release)(void *item));
