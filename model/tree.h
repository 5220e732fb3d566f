/* The "trees" rules: who builds the trees of a group, and within what bounds. */
#pragma once

#include "lib/map.h"
#include "model/protocol.h"

enum {
	KEY_SIZE = 32,
	MAX_ACCEPTED_KEYS = 3,
};

#define DELAY_UNBOUNDED UINT32_MAX

struct tree_rule {
	struct ip_prefix groups;
	struct ip_address source; /* SSM mapping, for any-source joins; or IP_NONE */
	uint8_t dscp;
	uint32_t root; /* where joins go; 0: toward the source */
	const struct protocol *protocol;
	uint64_t bandwidth_kbps;
	uint32_t max_delay_us;
	uint32_t max_jitter_us;
	double max_loss;
};

struct tree_rules {
	struct tree_rule *items;
	size_t count;
	struct map by_groups;
	bool has_length[129];
};

struct tree_settings {
	struct tree_rules rules;
	uint32_t hello_interval_us;
	uint32_t dead_interval_us;
	uint32_t max_trees;
	bool has_key;
	uint8_t key[KEY_SIZE];
	uint8_t accepted_keys[MAX_ACCEPTED_KEYS][KEY_SIZE]; /* also accepted, for key rollover */
	size_t accepted_key_count;
	uint32_t report_hops; /* how far a router floods the state of its links */
	struct protocol_settings settings;
};

/* A rule for no groups, with no bounds. */
struct tree_rule tree_rule_unbounded(void);

/* Once `items` are filled in. */
void tree_rules_index(struct tree_rules *rules);
/* The rule with the longest prefix, or NULL. */
const struct tree_rule *tree_rule_for(const struct tree_rules *rules,
				      const struct ip_address *group);
