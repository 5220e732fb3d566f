/* The daemon's results, printed for people. */
#pragma once

#include <jansson.h>

#include "lib/error.h"

/* Logs the error, prints it as JSON too if asked, and returns EXIT_FAILED. `code` may be 0. */
int show_failure(const struct error *error, int code, bool wants_json);
/* For file_replace. */
bool show_write_json(FILE *file, const void *value);
void show_json(json_t *result);
void show_status(json_t *status);
void show_ports(json_t *ports);
/* Takes the array of flows. */
void show_flows(json_t *flows);
void show_drops(json_t *drops);

struct table;

/* Adds a cell for each of the object's members in `keys`. */
void table_add_members(struct table *table, const json_t *object, const char *const *keys);
/* Two cells: the depth of the port's queue, and its longest wait. */
void table_add_queue(struct table *table, const json_t *port);
/* A table with a row for each object of an array. */
void show_rows(const json_t *objects, const char *const *headings, const char *const *keys,
	       const char *if_empty);

/* show_operation.c */
void show_explanation(json_t *explanation);
void show_reloaded(json_t *result);
void show_saved(json_t *result);

/* show_trees.c. Each takes an array. */
void show_peers(json_t *peers);
void show_trees(json_t *trees);
void show_tree_details(json_t *trees);
void show_topology(json_t *links);
