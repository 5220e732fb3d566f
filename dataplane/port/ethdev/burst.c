/*
 * The workers' calls. No frame needs rte_eth_tx_prepare: none asks for an offload, and none has
 * more than two segments.
 */
#include "dataplane/port/ethdev/state.h"
#include "model/wire.h"

static bool is_paused(const struct ethdev *ethdev)
{
	return unlikely(__atomic_load_n(&ethdev->is_paused, __ATOMIC_ACQUIRE));
}

uint16_t ethdev_receive(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			uint16_t room)
{
	const struct ethdev *ethdev = ethdev_of(device);

	return is_paused(ethdev) ? 0 : rte_eth_rx_burst(ethdev->id, queue, frames, room);
}

static bool suits_fast_free(const struct ethdev *ethdev, const struct rte_mbuf *frame)
{
	return frame->pool == ethdev->pool && frame->nb_segs == 1 && RTE_MBUF_DIRECT(frame) &&
	       rte_mbuf_refcnt_read(frame) == 1;
}

/*
 * The driver puts all that it has sent into one pool, unread. So it gets a copy of a frame that is
 * shared, or is from another pool, as those of a worker on another NUMA node are.
 */
static uint16_t send_for_fast_free(const struct ethdev *ethdev, uint16_t queue,
				   struct rte_mbuf **frames, uint16_t count)
{
	struct rte_mbuf *own[TX_BURST];
	uint16_t ready = 0;

	for (; ready < count; ready++) {
		own[ready] = suits_fast_free(ethdev, frames[ready])
				     ? frames[ready]
				     : rte_pktmbuf_copy(frames[ready], ethdev->pool, 0, UINT32_MAX);
		if (own[ready] == NULL)
			break;
	}

	uint16_t taken = rte_eth_tx_burst(ethdev->id, queue, own, ready);

	for (uint16_t i = 0; i < ready; i++) {
		if (own[i] != frames[i])
			rte_pktmbuf_free(i < taken ? frames[i] : own[i]);
	}
	return taken;
}

static uint16_t send_burst(const struct ethdev *ethdev, uint16_t queue, struct rte_mbuf **frames,
			   uint16_t count)
{
	if (ethdev_plan_has_fast_free(&ethdev->plan))
		return send_for_fast_free(ethdev, queue, frames, count);
	return rte_eth_tx_burst(ethdev->id, queue, frames, count);
}

/* Whether the device, which has just refused the frame, would do so even with an empty ring. */
static bool is_unsendable(const struct ethdev *ethdev, const struct rte_mbuf *frame)
{
	if (frame->pkt_len <= ETH_HEADER_SIZE + VLAN_TAG_SIZE ||
	    frame->pkt_len > ethdev->longest_frame)
		return true;
	return ethdev->plan.quirks->uses_system_calls && errno != EAGAIN && errno != ENOBUFS;
}

static __rte_noinline uint16_t send_past_unsendable(struct ethdev *ethdev, uint16_t queue,
						    struct rte_mbuf **frames, uint16_t taken,
						    uint16_t count)
{
	uint64_t *dropped = &ethdev->losses.unsendable[queue];

	while (taken < count && is_unsendable(ethdev, frames[taken])) {
		rte_pktmbuf_free(frames[taken++]);
		__atomic_store_n(dropped, *dropped + 1, __ATOMIC_RELAXED);
		taken += send_burst(ethdev, queue, frames + taken, count - taken);
	}
	return taken;
}

uint16_t ethdev_transmit(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			 uint16_t count)
{
	struct ethdev *ethdev = ethdev_of(device);

	if (is_paused(ethdev))
		return 0;

	uint16_t taken = send_burst(ethdev, queue, frames, count);

	return likely(taken == count) ? taken
				      : send_past_unsendable(ethdev, queue, frames, taken, count);
}
