/* What the benchmark's DPDK helpers share. */
#pragma once

#include <rte_ethdev.h>

enum {
	BURST = 32,
	MBUFS = 32767,
};

static inline struct rte_mempool *helper_pool(const char *name, uint16_t room)
{
	return rte_pktmbuf_pool_create(name, MBUFS, RTE_MEMPOOL_CACHE_MAX_SIZE, 0,
				       RTE_PKTMBUF_HEADROOM + room, SOCKET_ID_ANY);
}

static inline bool helper_start_ports(struct rte_mempool *pool, uint16_t queues)
{
	bool is_well = pool != NULL;

	for (uint16_t port = 0; is_well && port < rte_eth_dev_count_avail(); port++) {
		is_well =
			rte_eth_dev_configure(port, queues, queues, &(struct rte_eth_conf){0}) == 0;
		for (uint16_t queue = 0; is_well && queue < queues; queue++)
			is_well = rte_eth_rx_queue_setup(port, queue, 0, SOCKET_ID_ANY, NULL,
							 pool) == 0 &&
				  rte_eth_tx_queue_setup(port, queue, 0, SOCKET_ID_ANY, NULL) == 0;
		is_well = is_well && rte_eth_dev_start(port) == 0;
	}
	return is_well;
}
