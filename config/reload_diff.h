/* Compares a reloaded file with the running configuration. */
#pragma once

#include "config/config.h"

#define SWAP(a, b)                                                                                 \
	do {                                                                                       \
		__typeof__(a) swapped = (a);                                                       \
		(a) = (b);                                                                         \
		(b) = swapped;                                                                     \
	} while (0)

/*
 * Like config_load, but a setting that needs a restart keeps its value from the document `running`,
 * and its name is added to the array `needs_restart`. So the ports keep their indexes.
 */
bool reload_diff_load(const char *path, json_t *running, struct config *next, json_t *needs_restart,
		      struct error *error);

/* Keeps the running value of that key, if it differs. `section` is NULL at the top level. */
void reload_diff_defer(const struct reload_diff *diff, bool differs, const char *section,
		       const char *key);
/* Copies that member from `running` to `object`, or deletes it if `running` lacks it. */
void reload_diff_keep(json_t *object, const json_t *running, const char *key);
/*
 * Swaps the settings that routers and controllers both reload, and applies the log level. Returns
 * an array of the keys whose values differ. A new secret counts as a change of "key_file".
 */
json_t *reload_diff_adopt(struct config *old, struct config *new);
/* Adds a key to such an array, unless it is there. */
void reload_diff_add_key(json_t *keys, const char *key);
bool topology_source_equal(const struct topology_source *a, const struct topology_source *b);
