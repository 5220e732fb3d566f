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
#include "model/punt.h"
#include "model/route.h"
#include "model/tuning.h"

struct dataplane;
struct device;
struct device_request;

enum adj_kind {
	ADJ_PORT,     /* multicast on `port` */
	ADJ_NEIGHBOR, /* the neighbour at `address`, on `port` if that is given */
	ADJ_HOST,     /* `address`, wherever the routes say that it is */
	ADJ_HBH,      /* likewise, encapsulated as HBH data */
	ADJ_SELF,     /* another lookup in this router */
};

/* Names an adjacency. Outputs with equal keys share one prepared header. No padding. */
struct adj_key {
	struct ip_address address;
	uint8_t kind; /* enum adj_kind */
	uint16_t port;
};

/* What an adjacency resolves to. */
struct adj_path {
	enum drop_reason problem; /* DROP_NONE if the rest is valid */
	uint16_t port;		  /* with a problem, it may be PORT_NONE */
	struct mac_address mac;
	struct ip_address source; /* for ADJ_HBH */
};

/* Supplies devices in place of the configured ones, for replay and tests. */
struct device_source {
	struct device *(*open)(void *context, const struct device_request *request,
			       struct error *error);
	void *context;
	uint64_t (*now_ns)(void); /* if they run on a simulated clock; else NULL */
};

struct dataplane_setup {
	const struct tuning *tuning;	    /* must outlive the dataplane */
	const struct port_list *ports;	    /* likewise */
	const struct punt_rule *punt_rules; /* likewise; up to MAX_PUNT_RULES */
	/* Resolves each adjacency that has an address. */
	struct adj_path (*resolve)(void *context, const struct adj_key *key);
	void *resolve_context;
	bool has_host;			     /* punted frames are read, by dataplane_take_punted */
	bool reports_cache_misses;	     /* as PUNT_CACHE_MISS */
	const struct device_source *devices; /* NULL opens each port's own */
};

struct pci_name {
	char text[64]; /* as in /sys; for a virtual device, DPDK's name for it */
};

/* These two need no running DPDK. The first is false if the arguments name no PCI device. */
bool dataplane_pci_name(const char *device_arguments, struct pci_name *name);
/* Of DPDK's memory, on each NUMA node in use. Reads `tuning`, `ports` and `devices`. */
size_t dataplane_bytes_per_node(const struct dataplane_setup *setup);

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
/* Whether every worker has gone round its loop since the last call, which woke those asleep. */
bool dataplane_has_progressed(struct dataplane *dataplane);
/* Changes the setup's reports_cache_misses. */
void dataplane_report_cache_misses(struct dataplane *dataplane, bool is_wanted);

/* A replaced flow keeps its counters. A failure changes nothing. */
enum flow_result dataplane_set_flow(struct dataplane *dataplane, const struct flow_spec *flow);
bool dataplane_delete_flow(struct dataplane *dataplane, const struct flow_key *key);

/* FLOW_OWNER_COUNT if there is no such flow. */
enum flow_owner dataplane_flow_owner(const struct dataplane *dataplane, const struct flow_key *key);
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
	uint64_t packets; /* those that passed the RPF and TTL checks */
	uint64_t bytes;
	struct drop_counters drops;
};

/* Fails only for want of memory. The caller frees report->spec. */
bool dataplane_report_flow(const struct dataplane *dataplane, uint32_t id,
			   struct flow_report *report);

struct flow_totals {
	uint64_t packets;
	uint64_t bytes;
	uint64_t drops;
};

struct flow_totals dataplane_flow_totals(const struct dataplane *dataplane, uint32_t id);
/* Returns false if there is no such flow. */
bool dataplane_find_flow(const struct dataplane *dataplane, const struct flow_key *key,
			 uint32_t *id);

/* How many packets have reached the flow, whether or not it had outputs. */
uint64_t dataplane_flow_arrivals(const struct dataplane *dataplane, const struct flow_key *key);

/* Adds or replaces. While a route has found no room, transit unicast is left to the host. */
bool dataplane_set_route(struct dataplane *dataplane, const struct ip_prefix *prefix,
			 const struct route_target *target);
void dataplane_delete_route(struct dataplane *dataplane, const struct ip_prefix *prefix);
/* Tells the shared ports of an address of ours, so that they take HBH data for it. */
void dataplane_set_local(struct dataplane *dataplane, const struct ip_address *address,
			 bool is_local);
/* Resolves every adjacency again. Call it after routes, neighbours or links have changed. */
void dataplane_refresh_adjacencies(struct dataplane *dataplane);

struct link_state {
	bool is_up;
	uint16_t mtu;
	struct mac_address mac;
};

/* The MTU is cut to what the buffers hold. Ports begin up, and as configured. */
void dataplane_set_link(struct dataplane *dataplane, uint16_t port, const struct link_state *link);
struct link_state dataplane_link(const struct dataplane *dataplane, uint16_t port);
/* What the port's device says. */
bool dataplane_has_carrier(const struct dataplane *dataplane, uint16_t port);

/* Readable when a device's link has changed, or it needs a reset, or it is unplugged. */
int dataplane_device_descriptor(const struct dataplane *dataplane);
/* Lets the drivers handle those events. Call it then, and a few times a second. */
void dataplane_poll_devices(struct dataplane *dataplane);

/* Each class has its own rate limit, so that a flood of one starves no other. */
enum punt_class {
	PUNT_SNOOPED,	 /* by a rule with is_snooped */
	PUNT_HELLO,	 /* by another rule, and of its hello_types */
	PUNT_SIGNAL,	 /* by another rule */
	PUNT_CACHE_MISS, /* the IP header of a packet from a new local source */
	PUNT_LINK,	 /* ARP, link-local groups, and what is neither IP nor MPLS */
	PUNT_HOST,	 /* unicast to this router */
	PUNT_TRANSIT, /* unicast that needs Linux: to find a neighbour, or to send an ICMP error */
	PUNT_CLASS_COUNT,
	PUNT_NONE = PUNT_CLASS_COUNT,
};

static inline bool punt_is_signalling(enum punt_class class)
{
	return class == PUNT_HELLO || class == PUNT_SIGNAL;
}

struct punted_frame {
	uint16_t port;
	enum punt_class class;
	const uint8_t *bytes; /* Ethernet, with no tag */
	size_t length;
};

typedef void punted_fn(void *context, const struct punted_frame *frame);

/* Readable while frames wait for dataplane_take_punted, which takes some of them. */
int dataplane_punt_descriptor(const struct dataplane *dataplane);
void dataplane_take_punted(struct dataplane *dataplane, punted_fn *take, void *context);
/* After a port's control_pps or rate_kbps has changed. */
void dataplane_refresh_limits(struct dataplane *dataplane);
/* Sends an Ethernet frame, adding a sub-port's tag. A failure is counted on the port. */
void dataplane_send(struct dataplane *dataplane, uint16_t port, const uint8_t *frame,
		    size_t length);
void dataplane_count_drop(struct dataplane *dataplane, uint16_t port, enum drop_reason reason);

struct port_report {
	struct link_state link;
	const char *driver;
	const char *mode; /* or NULL */
	uint16_t rx_queues;
	uint16_t tx_queues;
	uint16_t rx_ring; /* 0 if the device has none, or does not say */
	uint16_t tx_ring;
	uint64_t rx_packets;
	uint64_t rx_bytes;
	uint64_t tx_packets;
	uint64_t tx_bytes;
	uint64_t checksums_finished;
	uint64_t control_packets;
	uint64_t queue_depth; /* copies that wait for the device */
	struct drop_counters drops;
};

void dataplane_report_port(const struct dataplane *dataplane, uint16_t port,
			   struct port_report *report);

/* The longest wait of any copy, sent or dropped, in about the last `seconds` (up to 60). */
uint32_t dataplane_longest_wait_us(const struct dataplane *dataplane, uint16_t port,
				   double seconds);

struct dataplane_report {
	const char *dpdk_version;
	const char *vector_code;
	bool has_hugepages;
	bool is_out_of_mbufs;
	uint32_t flows;
	uint32_t mbufs;
	uint32_t mbufs_in_use;
};

void dataplane_report(const struct dataplane *dataplane, struct dataplane_report *report);

enum {
	MAX_CAPTURES = 8,
	MAX_SNAP_LENGTH = 16384,
};

enum capture_direction {
	CAPTURE_IN = 1 << 0,
	CAPTURE_OUT = 1 << 1,
};

struct capture_filter {
	uint16_t port;		/* with its sub-ports; or PORT_NONE for all */
	uint8_t directions;	/* enum capture_direction */
	uint32_t snap_length;	/* up to MAX_SNAP_LENGTH */
	struct channel channel; /* parts that are IP_NONE match anything */
};

/* A packet's outermost header. */
struct outer_header {
	uint32_t label; /* 0 if it has none */
	uint8_t ttl;
};

struct captured_frame {
	uint64_t time_us; /* since 1970 */
	struct outer_header outer;
	uint32_t length;
	uint16_t kept;
	uint16_t port;
	uint8_t direction; /* enum capture_direction */
};

struct capture;

typedef void captured_fn(void *context, const struct captured_frame *frame, const uint8_t *bytes);

/* NULL on failure. End it before the dataplane is destroyed. */
struct capture *dataplane_start_capture(struct dataplane *dataplane,
					const struct capture_filter *filter, struct error *error);
void dataplane_end_capture(struct dataplane *dataplane, struct capture *capture);
/* Gives the oldest frame to `take`. Returns false if none waits. */
bool capture_take(struct capture *capture, captured_fn *take, void *context);
/* Frames that the capture's ring had no room for. They were still forwarded. */
uint64_t capture_missed(const struct capture *capture);
