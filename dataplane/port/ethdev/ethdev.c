/* Opening and closing a DPDK device. */
#include <rte_errno.h>

#include "dataplane/base/pools.h"
#include "dataplane/port/ethdev/state.h"
#include "lib/log.h"
#include "lib/text.h"
#include "model/wire.h"

enum {
	START_TIMEOUT_S = 10,
	STOP_TIMEOUT_S = 5,
};

_Static_assert(MAX_DPDK_PORTS <= RTE_MAX_ETHPORTS, "DPDK was built for fewer devices");

static uint16_t receive_soft_rss(struct device *device, uint16_t queue, struct rte_mbuf **frames,
				 uint16_t room)
{
	return soft_rss_receive(ethdev_of(device)->soft_rss, queue, frames, room);
}

static bool has_passed_frames(struct device *device, uint16_t queue)
{
	return soft_rss_has_passed_frames(ethdev_of(device)->soft_rss, queue);
}

static bool has_carrier(struct device *device)
{
	return ethdev_of(device)->has_carrier;
}

/* A task that is stuck in the driver keeps the ethdev until the process ends. */
static void discard(struct ethdev *ethdev, unsigned timeout_s)
{
	if (!ethdev_await_task(ethdev, timeout_s))
		return;
	if (ethdev->state != ETHDEV_RELEASING && ethdev->state != ETHDEV_RELEASED)
		ethdev_shut(ethdev);
	soft_rss_free(ethdev->soft_rss);
	ethdev_free_filters(ethdev);
	free(ethdev);
}

static void close_device(struct device *device)
{
	ethdev_guard_unmapping(ethdev_of(device), false);
	discard(ethdev_of(device), STOP_TIMEOUT_S);
}

static bool prepare(struct ethdev *ethdev, const struct device_request *request,
		    struct error *error)
{
	struct rte_eth_dev_info info;
	int result = rte_eth_dev_info_get(ethdev->id, &info);

	if (result != 0)
		return error_set(error, "cannot query it: %s", rte_strerror(-result));
	if (!ethdev_plan(&ethdev->plan, &info, request->config, request->worker_count, error) ||
	    (ethdev->plan.quirks->shares_with_linux && !ethdev_check_linux_can_spare(&info, error)))
		return false;
	ethdev->device.driver = info.driver_name;
	ethdev->bus_device = info.device;
	ethdev->node = rte_eal_has_hugepages() ? rte_eth_dev_socket_id(ethdev->id) : SOCKET_ID_ANY;

	const struct pool_pair *pools = pools_on_node(request->pools, ethdev->node, error);

	ethdev->pool = pools != NULL ? pools->frames : NULL;
	return pools != NULL;
}

static bool start_or_give_up(struct ethdev *ethdev, struct error *error)
{
	const char *why_silent = ethdev->plan.quirks->why_silent;

	if (why_silent == NULL)
		return ethdev_start(ethdev, error);
	if (!ethdev_start_task(ethdev, ethdev_start, error))
		return false;
	if (!ethdev_await_task(ethdev, START_TIMEOUT_S))
		return error_set(error, "the device has not answered for %d s; %s", START_TIMEOUT_S,
				 why_silent);
	return ethdev->task.has_succeeded || error_set(error, "%s", ethdev->task.error.message);
}

/* Where the host decides on the rings, the buffers that the driver takes show how long they are. */
static bool start(struct ethdev *ethdev, struct error *error)
{
	const struct port_config *config = ethdev->config;
	struct ethdev_plan *plan = &ethdev->plan;
	unsigned available = rte_mempool_avail_count(ethdev->pool);

	if (!start_or_give_up(ethdev, error))
		return false;

	unsigned filled = (available - rte_mempool_avail_count(ethdev->pool)) / plan->rx_queues;

	if (plan->quirks->has_rings_of_host && filled > 0)
		plan->rx_ring = (uint16_t)MIN(plan->rx_ring, rte_align32pow2(filled));
	if (config->rx_ring > plan->rx_ring)
		log_warning("port %s: \"rx_ring\" is %u, but the host gives %u; in qemu, raise "
			    "rx_queue_size",
			    config->name, config->rx_ring, plan->rx_ring);
	if (plan->quirks->is_software && (config->rx_ring != 0 || config->tx_ring != 0))
		log_warning("port %s: %s has no use for \"rx_ring\" and \"tx_ring\"", config->name,
			    ethdev->device.driver);
	return true;
}

static void add_mode(struct ethdev *ethdev, bool holds, const char *words)
{
	if (!holds)
		return;
	text_append(ethdev->mode, sizeof(ethdev->mode), ethdev->mode[0] != '\0' ? ", %s" : "%s",
		    words);
	ethdev->device.mode = ethdev->mode;
}

static void describe(struct ethdev *ethdev)
{
	const struct ethdev_plan *plan = &ethdev->plan;
	bool is_software = plan->quirks->is_software;
	struct device *device = &ethdev->device;

	device->rx_queues = plan->rx_queues;
	device->tx_queues = MIN(plan->tx_queues, MAX_WORKERS);
	device->takes_chains = plan->takes_chains;
	device->wants_groups = ethdev->filters.has_list;
	device->largest_mtu = (uint16_t)plan->conf.rxmode.mtu;
	ethdev->longest_frame =
		is_software ? UINT32_MAX : plan->conf.rxmode.mtu + ETH_HEADER_SIZE + VLAN_TAG_SIZE;
	if (!is_software && !plan->quirks->uses_system_calls) {
		device->rx_ring = plan->rx_ring;
		device->tx_ring =
			plan->quirks->has_rings_of_host ? ethdev->config->tx_ring : plan->tx_ring;
	}
	add_mode(ethdev, !is_software && plan->conf.rxmode.mq_mode == RTE_ETH_MQ_RX_RSS, "RSS");
	add_mode(ethdev, plan->soft_rss == SOFT_RSS_ALL, "spread in software");
	add_mode(ethdev, !plan->takes_chains, "whole copies");
	add_mode(ethdev, ethdev_plan_has_fast_free(plan), "fast free");
	add_mode(ethdev, device->wants_groups, "group filter");
}

static bool open_found(struct ethdev *ethdev, const struct device_request *request,
		       struct error *error)
{
	struct rte_ether_addr mac = {0};

	ethdev_init_filters(ethdev, request);
	ethdev_listen(ethdev);
	if (!prepare(ethdev, request, error) || !start(ethdev, error))
		return false;
	rte_eth_macaddr_get(ethdev->id, &mac);
	memcpy(&ethdev->device.mac, &mac, sizeof(mac));
	ethdev_open_filters(ethdev, true);
	describe(ethdev);
	if (ethdev->plan.soft_rss != SOFT_RSS_OFF) {
		ethdev->soft_rss = soft_rss_create(&ethdev->device, ethdev_receive,
						   ethdev->plan.soft_rss, request->worker_count);
		ethdev->ops.receive = receive_soft_rss;
		ethdev->ops.has_passed_frames = has_passed_frames;
	}
	ethdev_poll(&ethdev->device);
	return true;
}

struct device *ethdev_open(const struct device_request *request, struct error *error)
{
	struct ethdev *ethdev = must_calloc(1, sizeof(*ethdev));

	ethdev->ops = (struct device_ops){.receive = ethdev_receive,
					  .transmit = ethdev_transmit,
					  .close = close_device,
					  .poll = ethdev_poll,
					  .has_carrier = has_carrier,
					  .count_losses = ethdev_count_losses,
					  .set_local = ethdev_set_local,
					  .count_group = ethdev_count_group};
	ethdev->device.ops = &ethdev->ops;
	ethdev->config = request->config;
	ethdev->reclaimer = request->reclaimer;
	ethdev->doorbell = request->doorbell;
	if (!ethdev_find(ethdev, error)) {
		free(ethdev);
	} else if (open_found(ethdev, request, error)) {
		ethdev_guard_unmapping(ethdev, ethdev->plan.quirks->unmaps_rings);
		return &ethdev->device;
	} else {
		discard(ethdev, 0);
	}
	error_locate(error, "ports[%u].dpdk: \"%s\"", request->port, request->config->dpdk);
	return NULL;
}
