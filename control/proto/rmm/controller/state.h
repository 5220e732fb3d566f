/* The controller's state. */
#pragma once

#include "control/proto/rmm/controller/controller.h"
#include "control/te/ted.h"

struct router_description {
	struct ip_prefix *subnets;
	size_t subnet_count;
	struct te_links links;
};

/* A router that reports to this controller. */
struct rmm_client {
	uint32_t id;
	struct rmm_controller *controller;
	struct endpoint endpoint;
	struct session session;
	bool is_open;
	bool follows;	     /* it takes our policies */
	bool owes_complete;  /* we owe it RMM_COMPLETE */
	uint32_t generation; /* of its members: it grows with each session */
	struct router_description description;
	struct router_description incoming; /* until RMM_DESCRIBED ends it */
	size_t member_count;
	uint32_t rendezvous; /* 0 unless it is an edge router */
	unsigned hops;	     /* from its RR */
	struct timer hold_timer;
};

/* No padding. */
struct member_key {
	struct channel channel;
	uint8_t zero[2];
	uint32_t egress;
};

/* One egress of one channel. */
struct rmm_member {
	struct member_key key;
	struct rmm_demand demand;
	uint32_t generation;
	/* Its policy. Both are 0 while it has none. */
	uint32_t ingress;
	uint32_t rendezvous;
	enum join_failure outcome; /* or OUTCOME_PENDING */
	uint32_t served_by;
};

struct source_subnet {
	struct ip_prefix subnet;
	uint32_t ingress;
};

struct rmm_controller {
	struct node *node;
	unsigned max_hops;
	uint64_t started_us;
	bool is_ready;	  /* it has waited for the routers to report */
	bool is_complete; /* and long enough to have routers drop old policies */
	struct timer recompute_timer;
	struct timer complete_timer;
	struct map clients;
	struct map members;
	struct map sources;
	bool has_source_length[129];
	struct ted topology;
	bool is_imported;
	uint64_t changes; /* of membership, so far */
	uint64_t drops[DROP_REASON_COUNT];
};

static inline struct rmm_client *client_find(const struct rmm_controller *controller, uint32_t id)
{
	return map_find(&controller->clients, &id);
}

static inline bool client_is_edge(const struct rmm_client *client)
{
	return client->description.subnet_count > 0 || client->member_count > 0;
}

/* controller.c */
/* Call it after a change to the routers, their subnets or their links. */
void rmm_recompute_soon(struct rmm_controller *controller);

/* members.c */
void rmm_members_receive(struct rmm_client *client, const struct rmm_message *message);
/* Removes the client's members that it has not reported again in its present session. */
void rmm_members_sweep(struct rmm_client *client);
/* Brings each member's policy up to date. */
void rmm_members_update(struct rmm_controller *controller);
void rmm_send_policies(struct rmm_client *ingress);

/* placement.c */
/* Gives each edge router its RR. Returns false, and changes nothing, if memory ran out. */
bool rmm_place_rrs(struct rmm_controller *controller);
