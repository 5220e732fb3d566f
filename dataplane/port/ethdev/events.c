/* Following a device while it runs: its link, its requests for a reset, and its unplugging. */
#include <sys/eventfd.h>

#include <rte_dev.h>
#include <rte_errno.h>
#include <rte_timer.h>

#include "dataplane/base/reclaim.h"
#include "dataplane/port/ethdev/state.h"
#include "lib/clock.h"
#include "lib/log.h"
#include "lib/sysfs.h"

enum {
	RETRY_AFTER_US = 1000000,
};

static const enum rte_eth_event_type followed_events[] = {
	RTE_ETH_EVENT_INTR_LSC,	      RTE_ETH_EVENT_INTR_RESET,	      RTE_ETH_EVENT_INTR_RMV,
	RTE_ETH_EVENT_ERR_RECOVERING, RTE_ETH_EVENT_RECOVERY_SUCCESS, RTE_ETH_EVENT_RECOVERY_FAILED,
};

static void note_unplugged(struct ethdev *ethdev)
{
	__atomic_store_n(&ethdev->is_unplugged, true, __ATOMIC_RELAXED);
	eventfd_write(ethdev->doorbell, 1);
}

static void on_bus_event(const char *name, enum rte_dev_event_type type, void *ethdev)
{
	(void)name;
	if (type == RTE_DEV_EVENT_REMOVE)
		note_unplugged(ethdev);
}

static int on_port_event(uint16_t id, enum rte_eth_event_type type, void *context, void *unused)
{
	struct ethdev *ethdev = context;

	(void)id;
	(void)unused;
	if (type == RTE_ETH_EVENT_INTR_RMV || type == RTE_ETH_EVENT_RECOVERY_FAILED)
		note_unplugged(ethdev);
	else if (type == RTE_ETH_EVENT_INTR_RESET)
		__atomic_store_n(&ethdev->wants_reset, true, __ATOMIC_RELAXED);
	else if (type != RTE_ETH_EVENT_INTR_LSC)
		__atomic_store_n(&ethdev->is_recovering, type == RTE_ETH_EVENT_ERR_RECOVERING,
				 __ATOMIC_RELAXED);
	eventfd_write(ethdev->doorbell, 1);
	return 0;
}

/* vfio reports an unplugged device itself. Under uio only the kernel's uevents do. */
void ethdev_listen(struct ethdev *ethdev)
{
	for (size_t i = 0; i < ARRAY_SIZE(followed_events); i++)
		rte_eth_dev_callback_register(ethdev->id, followed_events[i], on_port_event,
					      ethdev);
	rte_dev_event_callback_register(ethdev->name.text, on_bus_event, ethdev);
	if (sysfs_is(sysfs_find("/sys/bus/pci/devices/%s/uio", ethdev->name.text), "uio") &&
	    rte_dev_hotplug_handle_enable() == 0)
		rte_dev_event_monitor_start();
}

/* A callback cannot be taken back while it runs. */
void ethdev_shut(struct ethdev *ethdev)
{
	for (size_t i = 0; i < ARRAY_SIZE(followed_events); i++) {
		while (rte_eth_dev_callback_unregister(ethdev->id, followed_events[i],
						       on_port_event, ethdev) == -EAGAIN)
			sched_yield();
	}
	while (rte_dev_event_callback_unregister(ethdev->name.text, on_bus_event, ethdev) ==
	       -EAGAIN)
		sched_yield();
	rte_eth_dev_stop(ethdev->id);
	rte_eth_dev_close(ethdev->id);
}

/* Linux's removal waits for this. DPDK's lists of devices have no lock of their own. */
static bool release(struct ethdev *ethdev, struct error *error)
{
	static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

	ethdev_shut(ethdev);
	pthread_mutex_lock(&lock);

	int result = rte_dev_remove(ethdev->bus_device);

	pthread_mutex_unlock(&lock);
	return result == 0 || error_set(error, "%s", rte_strerror(-result));
}

/* A driver that has no reset is only stopped and started. */
static bool reset(struct ethdev *ethdev, struct error *error)
{
	rte_eth_dev_stop(ethdev->id);

	int result = rte_eth_dev_reset(ethdev->id);

	if (result != 0 && result != -ENOTSUP)
		return error_set(error, "%s", rte_strerror(-result));
	return ethdev_start(ethdev, error);
}

/* If no thread can be had, the next call tries again. */
static void begin(struct ethdev *ethdev, enum ethdev_state state)
{
	struct error ignored;

	__atomic_store_n(&ethdev->is_paused, true, __ATOMIC_RELEASE);
	reclaim_drain(ethdev->reclaimer);
	__atomic_store_n(&ethdev->wants_reset, false, __ATOMIC_RELAXED);
	ethdev->state =
		ethdev_start_task(ethdev, state == ETHDEV_RESETTING ? reset : release, &ignored)
			? state
			: ETHDEV_FAILED;
}

static void finish_reset(struct ethdev *ethdev)
{
	const char *port = ethdev->config->name;

	if (!ethdev->task.has_succeeded) {
		if (ethdev->retry_at_us == 0)
			log_warning("port %s: the reset failed, and is tried again each second: %s",
				    port, ethdev->task.error.message);
		ethdev->state = ETHDEV_FAILED;
		ethdev->retry_at_us = clock_now_us() + RETRY_AFTER_US;
		return;
	}
	ethdev->state = ETHDEV_RUNNING;
	ethdev->retry_at_us = 0;
	ethdev_open_filters(ethdev, ethdev->device.wants_groups);
	ethdev_rebase_losses(ethdev);
	__atomic_store_n(&ethdev->is_paused, false, __ATOMIC_RELEASE);
	log_info("port %s: the device has been reset", port);
}

static void finish_release(struct ethdev *ethdev)
{
	ethdev->state = ETHDEV_RELEASED;
	if (ethdev->task.has_succeeded)
		log_info("port %s: the device has been released", ethdev->config->name);
	else
		log_warning("port %s: cannot release the device: %s", ethdev->config->name,
			    ethdev->task.error.message);
}

static void advance(struct ethdev *ethdev)
{
	const char *port = ethdev->config->name;

	if (!ethdev_await_task(ethdev, 0))
		return;
	if (ethdev->state == ETHDEV_RESETTING)
		finish_reset(ethdev);
	if (ethdev->state == ETHDEV_RELEASING)
		finish_release(ethdev);
	if (ethdev->state == ETHDEV_RELEASED)
		return;
	if (__atomic_load_n(&ethdev->is_unplugged, __ATOMIC_RELAXED)) {
		log_warning("port %s: the device is unplugged; restart ramifyd once it is back",
			    port);
		ethdev->device.mode = "unplugged";
		begin(ethdev, ETHDEV_RELEASING);
	} else if (ethdev->state == ETHDEV_FAILED) {
		if (clock_now_us() >= ethdev->retry_at_us)
			begin(ethdev, ETHDEV_RESETTING);
	} else if (__atomic_load_n(&ethdev->wants_reset, __ATOMIC_RELAXED)) {
		log_warning("port %s: the device asks for a reset", port);
		begin(ethdev, ETHDEV_RESETTING);
	}
}

/* A driver that cannot tell is taken to be up. */
static void read_link(struct ethdev *ethdev)
{
	struct rte_eth_link link = {0};
	uint16_t ring = ethdev->device.rx_ring;

	ethdev->has_carrier = ethdev_is_usable(ethdev) &&
			      (rte_eth_link_get_nowait(ethdev->id, &link) != 0 || link.link_status);
	if (ethdev->soft_rss != NULL)
		ring = MIN(ring, SOFT_RSS_SLOTS);
	__atomic_store_n(
		&ethdev->device.longest_nap_us,
		ethdev->has_carrier && ring != 0 ? ethdev_fill_time_us(ring, link.link_speed) : 0,
		__ATOMIC_RELAXED);
}

void ethdev_poll(struct device *device)
{
	struct ethdev *ethdev = ethdev_of(device);

	advance(ethdev);
	if (ethdev_is_usable(ethdev)) {
		if (ethdev->plan.quirks->needs_timers)
			rte_timer_manage();
		ethdev_refresh_filters(ethdev);
	}
	read_link(ethdev);
}
