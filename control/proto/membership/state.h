/* What the files of this protocol share. */
#pragma once

#include "control/proto/membership/membership.h"
#include "control/proto/membership/message.h"

/* IGMP or MLD on one port. */
struct link {
	struct membership *membership;
	struct outlet outlet;
	const struct membership_config *config;
	uint8_t version;
	bool is_up;
	struct ip_address address; /* ours, when the election last began */
	struct ip_address querier; /* IP_NONE while that is us */
	struct timer timer;	   /* of the next general query, or of the other querier's death */
	uint8_t startup_queries_left;
	uint64_t last_query_us;
	bool has_warned;
	/* Ours, or what the querier says. */
	uint8_t robustness;
	uint64_t query_interval_us;
};

struct port_state {
	struct link links[2]; /* see link_of */
	uint32_t group_count;
	uint32_t source_count;
};

struct source {
	struct ip_address address;
	bool is_named; /* in the record at hand */
	uint8_t queries_left;
	uint64_t expires_us; /* 0: it is excluded */
};

struct member_key {
	uint16_t port;
	uint16_t is_static;
};

/* What one port wants of one group (RFC 3376 section 6.2). */
struct member {
	struct member_key key;
	struct group *group;
	struct link *link;
	bool is_exclude;
	uint64_t expires_us; /* of the exclude mode */
	struct map sources;
	uint64_t v1_host_until_us;
	uint64_t v2_host_until_us;
	uint8_t queries_left;
	uint64_t query_due_us; /* TIME_NEVER with none pending */
	struct timer timer;    /* for the first of all those times */
	struct ip_address reporter;
	uint64_t since_us;
};

/* A source that some member names. Each has a flow of its own. */
struct named_source {
	struct ip_address address;
	bool is_current;
	bool is_wanted;
};

struct group {
	struct ip_address address;
	struct map members;
	struct map named_sources;
	bool wants_any_source;
};

struct membership {
	struct node *node;
	struct port_state *ports;
	struct map groups;
	uint16_t upstream_port; /* or PORT_NONE */
	struct upstream *upstreams[2];
	struct flow_output *outputs; /* room for one on each port */
};

static inline struct link *link_of(const struct membership *membership, uint16_t port,
				   uint8_t family)
{
	return &membership->ports[port].links[family == IP_V6];
}

static inline bool port_has_hosts(const struct port_config *port)
{
	return port->role == PORT_EDGE && !port->is_upstream && port->membership.is_enabled;
}

/* querier.c */
void querier_init(struct link *link, struct membership *membership, uint16_t port, uint8_t family);
/* Returns whether the link or our address on it has changed. */
bool querier_follow_port(struct link *link);
/* After its settings have changed. */
void querier_reconfigure(struct link *link);
void querier_hear(struct link *link, const struct ip_address *sender, const struct query *query);
/* A query of ours, with the link's version and timers. */
struct query querier_query(const struct link *link, uint64_t response_us);

static inline bool querier_is_us(const struct link *link)
{
	return link->querier.family == IP_NONE;
}

/* member.c */
void member_hear_record(struct link *link, const struct ip_address *sender,
			const struct record *heard);
void member_hear_query(struct link *link, const struct query *query);
/* No timer that is running will run out before then. */
void member_hold_all_on(const struct link *link, uint64_t until_us);
/* These two leave it to the caller to update the group. */
void member_empty(struct member *member);
void member_add_static(struct link *link, const struct channel *channel);
/* By its port's settings as they are now. */
bool member_is_allowed(const struct member *member);
void member_free(struct member *member);
uint8_t member_version(const struct member *member);

/* group.c */
/* NULL if memory ran out. group_update frees a group that is left with no members. */
struct group *group_get(struct membership *membership, const struct ip_address *address);
/* Returns false if the flow table had no room. */
bool group_update(struct membership *membership, struct group *group);
void group_update_all_on(const struct link *link);
void group_free(struct group *group);
bool group_is_sent_to(const struct member *member);
/* Sends upstream what hosts send to groups that have no members here (RFC 4605 section 4.2). */
void group_set_default_flows(struct membership *membership);

/* upstream.c */
struct upstream *upstream_start(const struct link *link);
void upstream_stop(struct upstream *upstream);
void upstream_update(struct upstream *upstream, const struct group *group);
void upstream_hear(struct upstream *upstream, struct message *message);
/* For when the link has come up, since the router there may know nothing of us. */
void upstream_report_again(struct upstream *upstream);
uint8_t upstream_version(const struct upstream *upstream);
size_t upstream_group_count(const struct upstream *upstream);
