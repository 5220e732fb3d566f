/* Reading a JSON array into a C array whose items must differ in their keys. */
#pragma once

#include "config/config.h"
#include "config/field.h"

struct list_shape {
	size_t item_size;
	size_t key_size;      /* the key is the item's first member */
	const char *key_name; /* the member that a duplicate's error names */
	bool (*read)(const struct field *entry, const struct config *config, void *item);
};

/* `items` is zeroed and has room for the whole list. */
bool list_read(const struct field *list, const struct list_shape *shape,
	       const struct config *config, void *items);
