/* The keys of the tree protocols. Scenarios and the socket's methods share some of them. */
#pragma once

#include "config/config.h"
#include "config/field.h"

#define TREE_DEMAND_KEYS                                                                           \
	"protocol", "bandwidth_mbps", "max_delay_ms", "max_jitter_ms", "max_loss", "dscp"
#define TREE_LINK_KEYS "bandwidth_mbps", "delay_ms", "jitter_ms", "loss", "cost"
#define TREE_SETTING_KEYS "signalling", "smrp", "hbh", "rsvp", "rmm", "dmr"

bool trees_read(const struct field *root, struct config *config);

/* Each reads the members of an object that its macro above names, and minds no others. */
bool trees_read_demands(const struct field *entry, struct tree_rule *rule);
bool trees_read_link(const struct field *entry, struct link_quality *link);
/* All but "rmm", which differs. */
bool trees_read_settings(const struct field *root, struct tree_settings *settings);
bool trees_read_rmm_mode(const struct field *entry, struct rmm_settings *rmm);

/* Mbit/s as kbit/s, and milliseconds as microseconds. */
bool trees_read_amount(struct field field, double most, uint64_t *thousandths);
bool trees_read_ms(struct field field, uint32_t *duration_us);
bool trees_read_dscp(struct field field, uint8_t *dscp);
/* A controller's address, with or without a port. */
bool trees_read_endpoint(struct field field, struct endpoint *endpoint);
