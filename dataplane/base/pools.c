#include "dataplane/base/pools.h"

#include <rte_errno.h>
#include <rte_mbuf.h>

#include "model/wire.h"

enum {
	FRAME_OVERHEAD = ETH_HEADER_SIZE + 2 * VLAN_TAG_SIZE + ETH_FCS_SIZE,
	SPARE_MBUFS = 12288,
	SPARE_JUMBO_MBUFS = 2048,
	/* The mbuf and its headroom, and what the pool adds for alignment and spreading. */
	MBUF_OVERHEAD = 512,
	EXHAUSTED_BELOW = 32,
	SMALL_ROOM = SMALL_BODY_MAX + COPY_BLOCK,
};

void pools_plan(struct pools *pools, uint16_t largest_mtu, uint32_t mbufs, uint32_t held)
{
	bool is_jumbo = largest_mtu + FRAME_OVERHEAD > RTE_MBUF_DEFAULT_DATAROOM;

	*pools = (struct pools){
		.mbufs = mbufs > 0 ? mbufs : held + (is_jumbo ? SPARE_JUMBO_MBUFS : SPARE_MBUFS),
		.longest_frame =
			is_jumbo ? largest_mtu + FRAME_OVERHEAD : RTE_MBUF_DEFAULT_DATAROOM,
	};
}

uint16_t pools_largest_mtu(const struct pools *pools)
{
	return pools->longest_frame - FRAME_OVERHEAD;
}

size_t pools_bytes_per_node(const struct pools *pools)
{
	return (size_t)pools->mbufs * (pools->longest_frame + SMALL_ROOM + 2 * MBUF_OVERHEAD);
}

static struct rte_mempool *create_pool(const char *kind, uint32_t mbufs, uint16_t room, int node)
{
	char name[RTE_MEMPOOL_NAMESIZE];

	snprintf(name, sizeof(name), "%s_%d", kind, node);
	return rte_pktmbuf_pool_create(name, mbufs, RTE_MEMPOOL_CACHE_MAX_SIZE, 0,
				       RTE_PKTMBUF_HEADROOM + room,
				       rte_eal_has_hugepages() ? node : SOCKET_ID_ANY);
}

const struct pool_pair *pools_on_node(struct pools *pools, int node, struct error *error)
{
	if (node < 0 || node >= RTE_MAX_NUMA_NODES || !rte_eal_has_hugepages())
		node = (int)rte_lcore_to_socket_id(rte_get_main_lcore());

	struct pool_pair *pair = &pools->on_node[node];

	if (pair->frames == NULL)
		pair->frames = create_pool("frames", pools->mbufs,
					   pools->longest_frame + COPY_BLOCK, node);
	if (pair->frames != NULL && pair->headers == NULL)
		pair->headers = create_pool("smalls", pools->mbufs, SMALL_ROOM, node);
	if (pair->headers != NULL)
		return pair;
	error_set(error,
		  "cannot make %u packet buffers (%zu MiB) on NUMA node %d: %s; give DPDK more "
		  "memory or lower dataplane.mbufs",
		  pools->mbufs, pools_bytes_per_node(pools) >> 20, node, rte_strerror(rte_errno));
	return NULL;
}

void pools_count(const struct pools *pools, uint32_t *total, uint32_t *in_use)
{
	*total = 0;
	*in_use = 0;
	for (size_t node = 0; node < RTE_DIM(pools->on_node); node++) {
		const struct pool_pair *pair = &pools->on_node[node];

		if (pair->headers == NULL)
			continue;
		*total += pair->frames->size + pair->headers->size;
		*in_use += rte_mempool_in_use_count(pair->frames) +
			   rte_mempool_in_use_count(pair->headers);
	}
}

static bool is_exhausted(const struct rte_mempool *pool)
{
	return pool != NULL &&
	       rte_mempool_get_ops(pool->ops_index)->get_count(pool) < EXHAUSTED_BELOW;
}

bool pools_are_exhausted(const struct pools *pools)
{
	for (size_t node = 0; node < RTE_DIM(pools->on_node); node++) {
		if (is_exhausted(pools->on_node[node].frames) ||
		    is_exhausted(pools->on_node[node].headers))
			return true;
	}
	return false;
}
