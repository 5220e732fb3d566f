/* What the files of this folder share. */
#pragma once

#include <pthread.h>

#include "dataplane/dataplane.h"
#include "dataplane/port/ethdev/ethdev.h"
#include "dataplane/port/ethdev/plan.h"
#include "lib/map.h"

struct ethdev;

enum ethdev_state {
	ETHDEV_RUNNING,
	ETHDEV_RESETTING, /* by its task */
	ETHDEV_FAILED,	  /* until the reset is tried again */
	ETHDEV_RELEASING, /* by its task */
	ETHDEV_RELEASED,
};

/* Driver calls that can take seconds, on a thread of their own. Meanwhile no other makes any. */
struct ethdev_task {
	bool (*work)(struct ethdev *ethdev, struct error *error);
	pthread_t thread;
	bool is_running; /* and yet to be joined */
	bool is_done;
	bool has_succeeded;
	struct error error;
};

struct ethdev_filters {
	bool has_list;	     /* which holds the groups that it is to receive */
	bool is_stale;	     /* the groups have changed */
	bool is_list_cut;    /* not all of them fit */
	uint16_t list_limit; /* as far as we know */
	bool has_core_port;
	const struct punt_rule *punt_rules;
	struct map groups;    /* of the flows */
	struct map addresses; /* our own, of IPv6 */
};

struct ethdev_losses {
	uint64_t totals[DROP_REASON_COUNT];
	uint64_t last_read[DROP_REASON_COUNT]; /* a reset may clear the device's counters */
	uint64_t unsendable[MAX_WORKERS];      /* by queue, whose worker writes it */
};

struct ethdev {
	struct device device;
	struct device_ops ops;
	uint16_t id;
	bool guards_unmapping;
	bool is_paused; /* the workers keep out of the driver */
	uint32_t longest_frame;
	struct rte_mempool *pool;
	struct soft_rss *soft_rss; /* or NULL */
	struct ethdev_plan plan;

	const struct port_config *config;
	struct reclaimer *reclaimer;
	int doorbell;
	int node;
	struct pci_name name;
	char mode[96];
	struct rte_device *bus_device;
	enum ethdev_state state;
	uint64_t retry_at_us;
	bool has_carrier;
	/* DPDK's interrupt thread sets these. */
	bool wants_reset;
	bool is_recovering; /* by itself */
	bool is_unplugged;
	struct ethdev_task task;
	struct ethdev_filters filters;
	struct ethdev_losses losses;
};

static inline struct ethdev *ethdev_of(struct device *device)
{
	return (struct ethdev *)device;
}

/* Whether the control core may call the driver. */
static inline bool ethdev_is_usable(const struct ethdev *ethdev)
{
	return ethdev->state == ETHDEV_RUNNING &&
	       !__atomic_load_n(&ethdev->wants_reset, __ATOMIC_RELAXED) &&
	       !__atomic_load_n(&ethdev->is_recovering, __ATOMIC_RELAXED) &&
	       !__atomic_load_n(&ethdev->is_unplugged, __ATOMIC_RELAXED);
}

/* probe.c */
/* Sets the id and the name. */
bool ethdev_find(struct ethdev *ethdev, struct error *error);
bool ethdev_check_linux_can_spare(const struct rte_eth_dev_info *info, struct error *error);

/* start.c: carries the plan out. */
bool ethdev_start(struct ethdev *ethdev, struct error *error);

/* burst.c: as device_ops has them. */
receive_fn ethdev_receive;
uint16_t ethdev_transmit(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			 uint16_t count);

/* unmap_guard.c */
void ethdev_guard_unmapping(struct ethdev *ethdev, bool is_wanted);

/* losses.c */
void ethdev_count_losses(struct device *device, uint64_t drops[DROP_REASON_COUNT]);
void ethdev_rebase_losses(struct ethdev *ethdev);

/* filters.c */
void ethdev_init_filters(struct ethdev *ethdev, const struct device_request *request);
/* After each start. Groups are counted only for a device that has had a list from the first. */
void ethdev_open_filters(struct ethdev *ethdev, bool knows_groups);
void ethdev_refresh_filters(struct ethdev *ethdev);
void ethdev_free_filters(struct ethdev *ethdev);
void ethdev_count_group(struct device *device, const struct ip_address *group, int change);
void ethdev_set_local(struct device *device, const struct ip_address *address, bool is_local);

/* task.c; the doorbell rings when it is done. */
bool ethdev_start_task(struct ethdev *ethdev, bool (*work)(struct ethdev *, struct error *),
		       struct error *error);
/* Returns whether no task runs any more. If one does, it still needs the ethdev. */
bool ethdev_await_task(struct ethdev *ethdev, unsigned timeout_s);

/* events.c: links, resets and unplugging. */
void ethdev_listen(struct ethdev *ethdev);
void ethdev_poll(struct device *device);
/* Stops listening, and closes the device. */
void ethdev_shut(struct ethdev *ethdev);
