/* Carrying a plan out: at first, and after each reset. */
#include <rte_errno.h>

#include "dataplane/port/ethdev/state.h"

static bool succeeded(int result, const char *step, struct error *error)
{
	return result >= 0 || error_set(error, "cannot %s: %s", step, rte_strerror(-result));
}

static bool set_up_queues(const struct ethdev *ethdev, struct error *error)
{
	const struct ethdev_plan *plan = &ethdev->plan;

	for (uint16_t queue = 0; queue < plan->rx_queues; queue++) {
		int result = rte_eth_rx_queue_setup(ethdev->id, queue, plan->rx_ring,
						    (unsigned)ethdev->node, NULL, ethdev->pool);

		if (result < 0)
			return error_set(error, "cannot set up a receive queue: %s (%s)",
					 rte_strerror(-result),
					 plan->quirks->is_software
						 ? "a looped capture must fit in dataplane.mbufs"
						 : "check \"rx_ring\" and \"mtu\"");
	}
	for (uint16_t queue = 0; queue < plan->tx_queues; queue++) {
		int result = rte_eth_tx_queue_setup(ethdev->id, queue, plan->tx_ring,
						    (unsigned)ethdev->node, NULL);

		if (result < 0)
			return error_set(error,
					 "cannot set up a transmit queue: %s (check \"tx_ring\")",
					 rte_strerror(-result));
	}
	return true;
}

bool ethdev_start(struct ethdev *ethdev, struct error *error)
{
	const struct ethdev_plan *plan = &ethdev->plan;
	uint16_t id = ethdev->id;

	return succeeded(rte_eth_dev_configure(id, plan->rx_queues, plan->tx_queues, &plan->conf),
			 "configure it", error) &&
	       set_up_queues(ethdev, error) &&
	       (!plan->quirks->needs_mtu_call ||
		succeeded(rte_eth_dev_set_mtu(id, (uint16_t)plan->conf.rxmode.mtu), "set its MTU",
			  error)) &&
	       succeeded(rte_eth_dev_start(id), "start it", error);
}
