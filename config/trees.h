/* The keys of the tree protocols. Scenarios and the socket's methods share some of them. */
#pragma once

#include "config/config.h"
#include "config/field.h"

#define TREE_CONSTRAINT_KEYS                                                                       \
	"protocol", "bandwidth_mbps", "max_delay_ms", "max_jitter_ms", "max_loss", "dscp"
#define TREE_LINK_KEYS "bandwidth_mbps", "delay_ms", "jitter_ms", "loss", "cost"

bool trees_read(const struct field *root, struct config *config);
void trees_free(struct tree_settings *trees);

/* Each reads the keys that its macro above lists, and ignores any others. */
bool trees_read_constraints(const struct field *entry, struct tree_rule *rule);
bool trees_read_link(const struct field *entry, struct link_quality *link);

bool trees_read_signalling(struct field field, struct tree_settings *settings);
bool trees_read_topology_source(struct field field, struct topology_source *source);
/* Reads a request's "group" and "source". The source defaults to that of the group's rule. */
bool trees_read_channel(const struct field *params, const struct tree_rules *rules,
			struct channel *channel);

/* Mbit/s as kbit/s, and milliseconds as microseconds. */
bool trees_read_amount(struct field field, double max, uint64_t *thousandths);
bool trees_read_ms(struct field field, uint32_t *duration_us);
bool trees_read_dscp(struct field field, uint8_t *dscp);
