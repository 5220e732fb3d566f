/* LSPs and the topology, for people. */
#pragma once

#include <jansson.h>

void show_lsps(json_t *lsps);
void show_lsp_details(json_t *lsps);
void show_topology(json_t *links);
