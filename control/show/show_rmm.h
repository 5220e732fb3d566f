/* What RMM's controller knows, and a router's controllers, for people. */
#pragma once

#include <jansson.h>

void show_controllers(json_t *controllers);
void show_routers(json_t *routers);
void show_rendezvous(json_t *routers);
void show_sources(json_t *sources);
void show_reported_members(json_t *members);
void show_policies(json_t *policies);
