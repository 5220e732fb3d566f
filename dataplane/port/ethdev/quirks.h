/* What a DPDK driver needs or does, and does not report. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum queue_rule {
	QUEUES_BY_RSS,	 /* a receive queue for each worker, if RSS keeps a stream together */
	QUEUES_PAIRED,	 /* the host fills as many receive queues as there are transmit queues */
	QUEUES_AS_GIVEN, /* the arguments name them, and each must be read */
	QUEUES_ONE,	 /* more would have to be agreed with the other end, or do not work */
};

struct ethdev_quirks {
	const char *driver; /* how its name begins */
	enum queue_rule queues;
	/* It has no hardware and no descriptors, and takes chains and any MTU without saying so. */
	bool is_software;
	/* It reads and writes by system calls: a refusal is a failure, and rx_nombuf a loss. */
	bool uses_system_calls;
	bool needs_power_of_two_queues;
	bool hashes_udp_ports;	  /* even when it is asked to hash addresses only */
	bool loses_chains;	  /* frees them, uncounted, when its ring is nearly full */
	bool counts_refusals;	  /* in oerrors, though they are offered again */
	bool has_rings_of_host;	  /* and silently shortens those that we ask for */
	bool needs_mtu_call;	  /* configuring does not pass the MTU on */
	bool needs_timers;	  /* its watchdog runs from rte_timer_manage */
	bool misses_link_changes; /* if it is left to wait for interrupts */
	bool unmaps_rings;	  /* when its peer goes, whatever the workers are doing */
	bool shares_with_linux;	  /* the kernel's driver stays, with its interface */
	/* The host may ignore an untrusted one's all-multicast, and answer that it is done. */
	bool is_virtual_function;
	uint16_t most_groups; /* past which it silently cuts its filter list; or 0 */
	/* Extended statistics of drops that the basic ones leave out; or NULL. */
	const char *rx_drops;
	const char *tx_drops;
	const char *why_silent; /* NULL, unless its start can wait for ever */
};

/* By a driver's name, or a virtual device's arguments. Never NULL. */
const struct ethdev_quirks *ethdev_quirks_of(const char *name);
