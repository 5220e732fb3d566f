#include "dataplane/port/ethdev/plan.h"

#include "dataplane/port/ethdev/ethdev.h"

enum {
	DEFAULT_RING = 1024,
	/* Drivers keep this many descriptors clear of their thresholds. */
	SPARE_DESCRIPTORS = 4,
	/* 256 bytes, with the preamble and the gap. */
	FILLING_FRAME_BITS = (256 + 20) * 8,
	/* For virtio, which seldom tells, and whose host has a queue of its own. */
	ASSUMED_SPEED_MBPS = 1000,
};

static const uint64_t RSS_ADDRESSES = RTE_ETH_RSS_IPV4 | RTE_ETH_RSS_IPV6;

static uint16_t or_default(uint16_t ring)
{
	return ring != 0 ? ring : DEFAULT_RING;
}

/* A waiting chain holds two mbufs. vmxnet3 gets no chains, but has two rings in a receive queue. */
uint32_t ethdev_mbufs_held(const struct port_config *config, uint16_t worker_count)
{
	uint32_t queues = config->queues > 0 ? config->queues : worker_count;
	uint32_t rx = or_default(config->rx_ring);
	uint32_t tx = or_default(config->tx_ring);

	if (config->dpdk == NULL || ethdev_quirks_of(config->dpdk)->is_software)
		return 0;
	return queues * (rx + tx + MAX(rx, tx)) + soft_rss_mbufs_held(queues, worker_count);
}

uint32_t ethdev_fill_time_us(uint16_t ring, uint32_t speed_mbps)
{
	if (speed_mbps == RTE_ETH_SPEED_NUM_NONE || speed_mbps == RTE_ETH_SPEED_NUM_UNKNOWN)
		speed_mbps = ASSUMED_SPEED_MBPS;
	return MAX((uint32_t)ring * FILLING_FRAME_BITS / speed_mbps, 1U);
}

/* Fragments have no UDP ports, so only a hash of addresses keeps them with their stream. */
static bool can_hash_addresses(const struct ethdev_plan *plan, const struct rte_eth_dev_info *info)
{
	return (info->flow_type_rss_offloads & RSS_ADDRESSES) == RSS_ADDRESSES &&
	       !plan->quirks->hashes_udp_ports;
}

static uint16_t default_rx_queues(const struct ethdev_plan *plan,
				  const struct rte_eth_dev_info *info)
{
	switch (plan->quirks->queues) {
	case QUEUES_AS_GIVEN:
		return info->max_rx_queues;
	case QUEUES_BY_RSS:
		return can_hash_addresses(plan, info) ? MIN(plan->tx_queues, info->max_rx_queues)
						      : 1;
	default:
		return MIN(plan->tx_queues, info->max_rx_queues);
	}
}

static bool choose_queues(struct ethdev_plan *plan, const struct rte_eth_dev_info *info,
			  uint16_t asked, uint16_t worker_count, struct error *error)
{
	const struct ethdev_quirks *quirks = plan->quirks;
	uint16_t most =
		quirks->queues == QUEUES_ONE && !quirks->is_software ? 1 : info->max_rx_queues;

	if (asked > most)
		return error_set(error, "\"queues\" is %u, but the device has %u", asked, most);
	if (asked > 0 && quirks->needs_power_of_two_queues && !rte_is_power_of_2(asked))
		return error_set(error,
				 "\"queues\" is %u, but the device needs a power of two; leave it "
				 "out, and all workers get a share",
				 asked);
	if (asked > 0)
		plan->tx_queues =
			quirks->queues == QUEUES_PAIRED ? asked : MIN(asked, worker_count);
	else
		plan->tx_queues = quirks->queues == QUEUES_ONE ? 1 : worker_count;
	plan->tx_queues = MIN(plan->tx_queues, info->max_tx_queues);
	if (plan->tx_queues == 0)
		return error_set(error, "the device cannot transmit");
	if (quirks->needs_power_of_two_queues)
		plan->tx_queues = (uint16_t)rte_align32prevpow2(plan->tx_queues);
	plan->rx_queues = asked > 0 ? asked : default_rx_queues(plan, info);
	return true;
}

/* A device that hashes UDP only with its ports has several queues only if "queues" asks. */
static void choose_rss(struct ethdev_plan *plan, const struct rte_eth_dev_info *info,
		       uint16_t worker_count)
{
	uint64_t wanted = RTE_ETH_RSS_IP | RTE_ETH_RSS_MPLS |
			  (can_hash_addresses(plan, info) ? 0 : RTE_ETH_RSS_UDP);
	uint64_t types = plan->rx_queues > 1 ? info->flow_type_rss_offloads & wanted : 0;

	if (types != 0) {
		plan->conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
		plan->conf.rx_adv_conf.rss_conf.rss_hf = types;
	}
	if (worker_count == 1 || plan->quirks->is_software)
		plan->soft_rss = SOFT_RSS_OFF;
	else if (plan->rx_queues < worker_count ||
		 (types == 0 && plan->quirks->queues == QUEUES_BY_RSS))
		plan->soft_rss = SOFT_RSS_ALL;
	else
		plan->soft_rss = types & RTE_ETH_RSS_MPLS ? SOFT_RSS_OFF : SOFT_RSS_LABELS;
}

static bool choose_ring(uint16_t *ring, const char *key, uint16_t asked,
			const struct rte_eth_desc_lim *limits, uint32_t thresholds,
			struct error *error)
{
	uint32_t least = rte_align32pow2(MAX(MAX(limits->nb_min, limits->nb_align), thresholds));
	uint32_t most = rte_align32prevpow2(limits->nb_max != 0 ? limits->nb_max : UINT16_MAX);

	if (asked != 0 && asked < least)
		return error_set(error, "\"%s\" is %u, but the driver needs at least %u", key,
				 asked, least);
	if (asked > most)
		return error_set(error, "\"%s\" is %u, but the device takes at most %u", key, asked,
				 most);
	*ring = (uint16_t)MIN(MAX(or_default(asked), least), most);
	return true;
}

static bool choose_rings(struct ethdev_plan *plan, const struct rte_eth_dev_info *info,
			 const struct port_config *config, struct error *error)
{
	const struct rte_eth_txconf *tx = &info->default_txconf;
	uint32_t tx_thresholds = MAX(tx->tx_rs_thresh + tx->tx_free_thresh,
				     MAX(tx->tx_rs_thresh, tx->tx_free_thresh) + SPARE_DESCRIPTORS);

	return choose_ring(&plan->rx_ring, "rx_ring", config->rx_ring, &info->rx_desc_lim,
			   info->default_rxconf.rx_free_thresh + SPARE_DESCRIPTORS, error) &&
	       choose_ring(&plan->tx_ring, "tx_ring", config->tx_ring, &info->tx_desc_lim,
			   tx_thresholds, error);
}

static bool choose_mtu(struct ethdev_plan *plan, const struct rte_eth_dev_info *info, uint16_t mtu,
		       struct error *error)
{
	/* Some drivers give only their longest frame. */
	uint32_t most =
		MIN(info->max_mtu, info->max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN);

	if (plan->quirks->is_software)
		return true;
	if (mtu > most)
		return error_set(error, "\"mtu\" is %u, but the device takes %u", mtu, most);
	plan->conf.rxmode.mtu = MIN(MAX(mtu, RTE_ETHER_MTU), most);
	if (mtu > RTE_ETHER_MTU)
		plan->conf.rxmode.offloads |= info->rx_offload_capa & RTE_ETH_RX_OFFLOAD_SCATTER;
	return true;
}

/* Fast free forbids shared payloads, so a device has one or the other. */
static void choose_copies(struct ethdev_plan *plan, const struct rte_eth_dev_info *info,
			  bool wants_whole_copies)
{
	uint64_t wanted = wants_whole_copies	       ? RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE
			  : plan->quirks->loses_chains ? 0
						       : RTE_ETH_TX_OFFLOAD_MULTI_SEGS;

	plan->conf.txmode.offloads = info->tx_offload_capa & wanted;
	plan->takes_chains = !wants_whole_copies &&
			     (plan->quirks->is_software || plan->conf.txmode.offloads != 0);
}

bool ethdev_plan(struct ethdev_plan *plan, const struct rte_eth_dev_info *info,
		 const struct port_config *config, uint16_t worker_count, struct error *error)
{
	*plan = (struct ethdev_plan){
		.quirks = ethdev_quirks_of(info->driver_name),
		.conf.rxmode.offloads = info->rx_offload_capa & RTE_ETH_RX_OFFLOAD_IPV4_CKSUM,
	};
	if (!choose_queues(plan, info, config->queues, worker_count, error) ||
	    !choose_rings(plan, info, config, error) || !choose_mtu(plan, info, config->mtu, error))
		return false;
	choose_rss(plan, info, worker_count);
	choose_copies(plan, info, config->wants_whole_copies);
	plan->conf.intr_conf.lsc =
		(*info->dev_flags & RTE_ETH_DEV_INTR_LSC) && !plan->quirks->misses_link_changes;
	plan->conf.intr_conf.rmv = (*info->dev_flags & RTE_ETH_DEV_INTR_RMV) != 0;
	return true;
}
