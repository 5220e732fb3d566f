/* What a device has dropped, each frame once, and through resets. */
#include "dataplane/port/ethdev/state.h"

static uint64_t read_extended(const struct ethdev *ethdev, const char *name)
{
	uint64_t id;
	uint64_t value;

	if (name == NULL || rte_eth_xstats_get_id_by_name(ethdev->id, name, &id) != 0 ||
	    rte_eth_xstats_get_by_id(ethdev->id, &id, &value, 1) != 1)
		return 0;
	return value;
}

/* On hardware, rx_nombuf counts failed refills. The frames lost as a result are in imissed. */
static bool read_counters(const struct ethdev *ethdev, uint64_t counts[DROP_REASON_COUNT])
{
	const struct ethdev_quirks *quirks = ethdev->plan.quirks;
	struct rte_eth_stats stats;

	if (!ethdev_is_usable(ethdev) || rte_eth_stats_get(ethdev->id, &stats) != 0)
		return false;
	counts[DROP_RX_QUEUE_FULL] = stats.imissed;
	counts[DROP_RX_ERROR] = stats.ierrors;
	counts[DROP_RX_DEVICE] = read_extended(ethdev, quirks->rx_drops);
	counts[DROP_NO_MBUF] = quirks->uses_system_calls ? stats.rx_nombuf : 0;
	counts[DROP_TX_DEVICE] = (quirks->counts_refusals ? 0 : stats.oerrors) +
				 read_extended(ethdev, quirks->tx_drops);
	return true;
}

void ethdev_rebase_losses(struct ethdev *ethdev)
{
	read_counters(ethdev, ethdev->losses.last_read);
}

void ethdev_count_losses(struct device *device, uint64_t drops[DROP_REASON_COUNT])
{
	struct ethdev_losses *losses = &ethdev_of(device)->losses;
	uint64_t counts[DROP_REASON_COUNT] = {0};

	read_counters(ethdev_of(device), counts);
	for (size_t reason = 0; reason < DROP_REASON_COUNT; reason++) {
		if (counts[reason] > losses->last_read[reason]) {
			losses->totals[reason] += counts[reason] - losses->last_read[reason];
			losses->last_read[reason] = counts[reason];
		}
		drops[reason] += losses->totals[reason];
	}
	for (uint16_t queue = 0; queue < device->tx_queues; queue++)
		drops[DROP_TX_DEVICE] +=
			__atomic_load_n(&losses->unsendable[queue], __ATOMIC_RELAXED);
}
