/* What the control core knows of unicast: our addresses, the routes and the neighbours. */
#pragma once

#include "config/config.h"
#include "dataplane/dataplane.h"
#include "lib/map.h"

struct rib {
	const struct config *config;
	struct map routes;    /* of struct rib_route */
	struct map neighbors; /* of struct neighbor_config */
	struct rib_route *first_route;
};

/* The configuration must outlive it. */
void rib_init(struct rib *rib, const struct config *config);
void rib_free(struct rib *rib);

struct hop_path rib_resolve(const struct rib *rib, const struct hop_key *key);
bool rib_install(const struct rib *rib, struct dataplane *dataplane, struct error *error);
