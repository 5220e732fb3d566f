/* AQoSM: groups share trees, which may be used in either direction. */
#pragma once

#include "config/topology/topology.h"

struct rmm_group {
	uint32_t source;
	uint32_t member_count;
	uint32_t *members;
};

/* What the groups so far take. Loads are link crossings, for one packet of each group. */
struct rmm_usage {
	double lsps;
	double load;
	double lost_load;
};

struct aqosm {
	const struct topology *topology;
	double threshold; /* how much dearer than a group's own tree a shared one may be */
	struct shared_tree *trees;
	size_t tree_count;
	struct rmm_usage usage;
};

void aqosm_add(struct aqosm *aqosm, const struct rmm_group *group);
void aqosm_free(struct aqosm *aqosm);
