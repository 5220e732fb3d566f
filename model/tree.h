/* The "trees" rules: who builds the trees of a group, and within what bounds. */
#pragma once

#include "lib/map.h"
#include "model/port.h"

enum tree_protocol {
	TREE_SMRP,
	TREE_HBH,
	TREE_RMM,
	TREE_DMR,
	TREE_PROTOCOL_COUNT,
};

extern const char *const tree_protocol_names[];

enum {
	KEY_SIZE = 32,
	MAX_ACCEPTED_KEYS = 3,
};

#define DELAY_UNBOUNDED UINT32_MAX

struct tree_rule {
	struct ip_prefix groups;
	struct ip_address source; /* for hosts that name none; or IP_NONE */
	uint8_t dscp;
	uint32_t root; /* where HBH's and DMR's joins go; 0: toward the source */
	enum tree_protocol protocol;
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

struct smrp_settings {
	uint32_t levels;  /* of the table */
	bool is_directed; /* tries the unicast next hop before it floods */
	bool falls_back;  /* floods when the tree that the table shows cannot be joined */
};

struct hbh_settings {
	bool is_original;
	uint32_t refresh_us;
	struct ip_prefix *allowed; /* receivers; NULL: all */
	size_t allowed_count;
};

struct rsvp_settings {
	uint32_t refresh_us;
	bool lets_remerge_persist;
};

struct rmm_settings {
	struct endpoint controllers[MAX_CONTROLLERS];
	size_t controller_count;
	bool is_native;
};

struct dmr_settings {
	uint32_t setup_us;	  /* the deadline of one attempt to join */
	bool falls_back;	  /* the root finds a way where no unicast path will do */
	double rebuild_threshold; /* of the balance factor: the paper's rho */
	uint32_t overlap_us;	  /* a router that moves takes the stream from both parents */
};

struct tree_settings {
	struct tree_rules rules;
	uint32_t hello_interval_us;
	uint32_t dead_interval_us;
	uint32_t max_trees;
	bool has_key;
	uint8_t key[KEY_SIZE];
	uint8_t accepted_keys[MAX_ACCEPTED_KEYS][KEY_SIZE]; /* heeded too, while the key changes */
	size_t accepted_key_count;
	struct smrp_settings smrp;
	struct hbh_settings hbh;
	struct rsvp_settings rsvp;
	struct rmm_settings rmm;
	struct dmr_settings dmr;
};

/* A rule for no groups, with no bounds. */
struct tree_rule tree_rule_unbounded(void);

/* Once `items` are filled in. */
void tree_rules_index(struct tree_rules *rules);
void tree_settings_free(struct tree_settings *settings);
/* The rule with the longest prefix, or NULL. */
const struct tree_rule *tree_rule_for(const struct tree_rules *rules,
				      const struct ip_address *group);
