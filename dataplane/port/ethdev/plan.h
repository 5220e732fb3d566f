/* How to run a device, decided from what it reports and from its port's configuration. */
#pragma once

#include <rte_ethdev.h>

#include "dataplane/port/ethdev/quirks.h"
#include "dataplane/port/soft_rss.h"
#include "lib/error.h"
#include "model/port.h"

struct ethdev_plan {
	const struct ethdev_quirks *quirks;
	struct rte_eth_conf conf;
	uint16_t rx_queues;
	uint16_t tx_queues;
	uint16_t rx_ring;
	uint16_t tx_ring;
	enum soft_rss_scope soft_rss;
	bool takes_chains;
};

/* It calls no driver. */
bool ethdev_plan(struct ethdev_plan *plan, const struct rte_eth_dev_info *info,
		 const struct port_config *config, uint16_t worker_count, struct error *error);

/* The time in which frames of 256 bytes fill the ring. */
uint32_t ethdev_fill_time_us(uint16_t ring, uint32_t speed_mbps);

static inline bool ethdev_plan_has_fast_free(const struct ethdev_plan *plan)
{
	return (plan->conf.txmode.offloads & RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE) != 0;
}
