/* The tree protocols' results, printed for people. Each takes an array. */
#pragma once

#include <jansson.h>

void show_peers(json_t *peers);
void show_trees(json_t *trees);
void show_tree_details(json_t *trees);
void show_topology(json_t *links);
