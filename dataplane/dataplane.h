/*
 * The dataplane, as the control core sees it. It needs no DPDK header.
 *
 * One thread calls all of these. It is the only writer of the tables: it publishes each change
 * with one pointer store and frees what was replaced after every worker has passed a quiescent
 * state. The workers never wait for it.
 */
#pragma once

#include "lib/error.h"
#include "model/drop.h"
#include "model/flow.h"
#include "model/tuning.h"

struct dataplane;
struct device;
struct device_request;

enum hop_kind {
	HOP_PORT,     /* everyone on `port` */
	HOP_NEIGHBOR, /* the neighbour at `address`, on `port` if that is given */
	HOP_HOST,     /* `address`, wherever the routes say that it is */
	HOP_HBH,      /* likewise, and from an address of our own */
	HOP_SELF,     /* back into the tables */
};

/* Where an output sends. Outputs with equal keys share one prepared header. No padding. */
struct hop_key {
	struct ip_address address;
	uint8_t kind; /* enum hop_kind */
	uint16_t port;
};

/* How to reach a hop. */
struct hop_path {
	enum drop_reason problem; /* DROP_NONE if the rest is valid */
	uint16_t port;		  /* with a problem, it may be PORT_NONE */
	struct mac_address mac;
	struct ip_address source; /* for HOP_HBH */
};

/* Supplies the ports' devices in DPDK's stead. */
struct device_source {
	struct device *(*open)(void *context, const struct device_request *request,
			       struct error *error);
	void *context;
};

struct dataplane_setup {
	const struct tuning *tuning;   /* must outlive the dataplane */
	const struct port_list *ports; /* likewise */
	/* Asked about every hop that has an address. */
	struct hop_path (*resolve)(void *context, const struct hop_key *key);
	void *resolve_context;
	const struct device_source *devices; /* NULL opens each port's DPDK device */
};

/* Starts DPDK and opens the devices. Nothing is forwarded until dataplane_start. */
struct dataplane *dataplane_create(const struct dataplane_setup *setup, struct error *error);
bool dataplane_start(struct dataplane *dataplane, struct error *error);
/* Returns once the workers have ended. They can be started again. */
void dataplane_stop(struct dataplane *dataplane);
/*
 * DPDK's pools and tables stay until the process ends, so a process has one dataplane. DPDK zeroes
 * what it frees, which would make the kernel back hundreds of megabytes that were never used.
 */
void dataplane_destroy(struct dataplane *dataplane);
/* Frees what the workers have finished with. Call it now and then. */
void dataplane_reclaim(struct dataplane *dataplane);

enum flow_result {
	FLOW_ADDED,
	FLOW_REPLACED,
	FLOW_TABLE_FULL,
	FLOW_NO_MEMORY,
};

/* A replaced flow keeps its counters. A failure changes nothing. */
enum flow_result dataplane_set_flow(struct dataplane *dataplane, const struct flow_spec *flow);
bool dataplane_delete_flow(struct dataplane *dataplane, const struct flow_key *key);

bool dataplane_has_flow(const struct dataplane *dataplane, const struct flow_key *key);
/* Why some output of that flow cannot be used, or DROP_NONE. */
enum drop_reason dataplane_flow_unresolved(const struct dataplane *dataplane,
					   const struct flow_key *key);

struct flow_entry {
	struct flow_match match;
	enum flow_owner owner;
};

/*
 * A flow keeps its id, a small number, until it is deleted. This returns the first flow whose id
 * is `*id` or more, and sets `*id` to that; or NULL.
 */
const struct flow_entry *dataplane_next_flow(const struct dataplane *dataplane, uint32_t *id);

struct drop_counters {
	uint64_t by_reason[DROP_REASON_COUNT];
	uint32_t mtu_needed; /* the least MTU that would have passed all of DROP_MTU_EXCEEDED */
};

struct flow_report {
	struct flow_spec spec;
	uint64_t packets; /* those that passed the port and TTL checks */
	uint64_t bytes;
	struct drop_counters drops;
};

/* Fails only for want of memory. The caller frees report->spec. */
bool dataplane_report_flow(const struct dataplane *dataplane, uint32_t id,
			   struct flow_report *report);

enum route_kind {
	ROUTE_NEIGHBOR, /* forward to a next hop */
	ROUTE_LINK,	/* on one of our links, at a MAC that is not known */
	ROUTE_LOCAL,	/* this router */
};

struct route_target {
	enum route_kind kind;
	struct ip_address via; /* these two for ROUTE_NEIGHBOR */
	uint16_t port;
};

/* Only while the workers are stopped. */
bool dataplane_add_route(struct dataplane *dataplane, const struct ip_prefix *prefix,
			 const struct route_target *target, struct error *error);

struct port_report {
	bool is_up;
	const char *driver;
	struct mac_address mac;
	uint16_t rx_queues;
	uint16_t tx_queues;
	uint64_t rx_packets;
	uint64_t rx_bytes;
	uint64_t tx_packets;
	uint64_t tx_bytes;
	uint64_t checksums_finished;
	struct drop_counters drops;
};

void dataplane_report_port(const struct dataplane *dataplane, uint16_t port,
			   struct port_report *report);

struct dataplane_report {
	const char *dpdk_version;
	const char *vector_code;
	bool has_hugepages;
	uint32_t flows;
	uint32_t mbufs;
	uint32_t mbufs_in_use;
};

void dataplane_report(const struct dataplane *dataplane, struct dataplane_report *report);
