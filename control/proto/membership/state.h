/* The state of IGMP and MLD, and the functions that this folder's files share. */
#pragma once

#include "control/proto/membership/message.h"

/* IGMP or MLD on one port. */
struct link {
	struct membership *membership;
	struct tx_interface tx;
	const struct membership_config *config;
	uint8_t version;
	bool is_up;
	struct ip_address address; /* ours, when the election last began */
	struct ip_address querier; /* IP_NONE while we are the querier */
	struct timer timer;	   /* the next general query, or Other Querier Present */
	uint8_t startup_queries_left;
	uint64_t last_query_us;
	bool has_warned;
	/* Our own, or adopted from the querier's QRV and QQIC (sections 4.1.6 and 4.1.7). */
	uint8_t robustness;
	uint64_t query_interval_us;
	struct upstream *upstream; /* the host side, on the upstream port only */
};

/* What the hosts on a port have joined, by IGMP and MLD together. */
struct port_usage {
	uint32_t group_count;
	uint32_t source_count;
};

/* The Older Version Host Present or Querier Present timers (sections 7.2.1 and 7.3.2). */
struct older_version_present {
	uint64_t until_us[MEMBERSHIP_V3]; /* by version */
};

struct source_record {
	struct ip_address address;
	bool is_in_record; /* the group record being processed lists it */
	uint8_t queries_left;
	uint64_t timer_us; /* when the source timer expires; 0: excluded */
};

struct group_state_key {
	uint16_t port;
	uint16_t is_static;
};

/* One port's state for one group (section 6.2), called a member. */
struct group_state {
	struct group_state_key key;
	struct group *group;
	struct link *link;
	bool is_exclude;
	uint64_t group_timer_us; /* when it expires, in EXCLUDE mode */
	struct map sources;
	struct older_version_present older_host;
	uint8_t queries_left;
	uint64_t query_due_us; /* TIME_NEVER with none pending */
	struct timer timer;    /* fires at the earliest of the times above */
	struct ip_address reporter;
	uint64_t since_us;
};

/* A source for which some member has a source record. Each has a flow of its own. */
struct merged_source {
	struct ip_address address;
	bool is_current;
	bool is_wanted;
};

struct group {
	struct ip_address address;
	struct map members;
	struct map merged_sources;
	bool wants_any_source;
};

struct membership {
	struct proto protocol;
	struct node *node;
	struct link *links; /* two for each port: see link_of */
	size_t link_count;
	struct port_usage *ports;
	struct map groups;
	uint16_t upstream_port;	     /* or PORT_NONE */
	struct flow_output *outputs; /* room for one on each port */
};

static inline struct link *link_of(const struct membership *membership, uint16_t port,
				   uint8_t family)
{
	return &membership->links[2 * port + (family == IP_V6)];
}

/* The oldest version that is present, or else the link's own. */
static inline uint8_t compat_mode(const struct link *link,
				  const struct older_version_present *older)
{
	uint8_t version = MEMBERSHIP_V1;

	while (version < link->version && older->until_us[version] <= node_now_us(link->tx.node))
		version++;
	return version;
}

static inline bool port_has_hosts(const struct port_config *port)
{
	return port->role == PORT_EDGE && !port->is_upstream &&
	       membership_settings(port)->is_enabled;
}

/* querier.c */
void membership_link_init(struct membership *membership, uint16_t port, uint8_t family);
/* Returns whether the link or our address on it has changed. */
bool membership_link_update(struct link *link);
/* After its settings have changed. */
void membership_link_reconfigure(struct link *link);
void membership_elect_querier(struct link *link, const struct ip_address *sender,
			      const struct query *query);
/* A general query with the link's version, robustness and query interval. */
struct query membership_new_query(const struct link *link, uint64_t response_us);

static inline bool querier_is_us(const struct link *link)
{
	return link->querier.family == IP_NONE;
}

/* member.c */
void membership_receive_record(struct link *link, const struct ip_address *sender,
			       const struct group_record *received);
void membership_receive_query(struct link *link, const struct query *query);
/* Raises every running group timer and source timer on the link to at least `until_us`. */
void membership_extend_timers(const struct link *link, uint64_t until_us);
/* After these two, the caller must update the group. */
void membership_member_clear(struct group_state *member);
void membership_add_static(struct link *link, const struct channel *channel);
/* Checks the member against its port's present settings. */
bool membership_is_allowed(const struct group_state *member);
void membership_member_free(struct group_state *member);

/* group.c */
/* NULL if memory ran out. Updating a group that has no members frees it. */
struct group *membership_group_get(struct membership *membership, const struct ip_address *address);
/* Returns false if the flow table had no room. */
bool membership_group_update(struct membership *membership, struct group *group);
void membership_update_groups_on(const struct link *link);
void membership_group_free(void *item);
bool membership_forwards_to(const struct group_state *member);
enum member_status membership_status(const struct proto *protocol, uint16_t port,
				     const struct channel *channel);
/* Forwards upstream what hosts send to groups with no members here (RFC 4605 section 4.2). */
void membership_set_default_flows(struct membership *membership);

/* upstream.c */
struct upstream *membership_host_start(const struct link *link);
void membership_host_stop(struct upstream *upstream);
void membership_host_update(struct upstream *upstream, const struct group *group);
void membership_host_receive(struct upstream *upstream, struct membership_message *message);
/* Call when the link comes up: the upstream router may have lost our state. */
void membership_host_report_all(struct upstream *upstream);
uint8_t membership_host_version(const struct upstream *upstream);
size_t membership_host_group_count(const struct upstream *upstream);

/* reconfigure.c. At the start `before` is NULL. */
void membership_reconfigure(struct proto *protocol, const struct config *before, json_t *changed);
/* show.c */
void membership_count_for_metrics(const struct node *node, json_t *router, json_t *ports);
