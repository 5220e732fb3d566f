/*
 * Preloaded into ramifyd, it makes the pcap device eth_pcap0 pass for a NIC. The folder $NIC_SHIM
 * has a file for each of that NIC's properties, which a test may change at any time, and the pipe
 * "events". What the NIC is told is added to the file "calls".
 */
#include <dlfcn.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <rte_dev.h>
#include <rte_ethdev.h>
#include <rte_timer.h>

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): others declare these */

#define NAME "eth_pcap0"
#define REAL(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

/* For drivers, whose headers Debian does not ship. */
struct rte_eth_dev *rte_eth_dev_allocated(const char *name);
int rte_eth_dev_callback_process(struct rte_eth_dev *device, enum rte_eth_event_type event,
				 void *result);

static int open_file(const char *name, int flags)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s", getenv("NIC_SHIM"), name);
	return open(path, flags | O_CLOEXEC, 0600);
}

static bool read_text(const char *name, char *text, size_t size)
{
	int file = open_file(name, O_RDONLY);

	if (file < 0)
		return false;

	ssize_t length = read(file, text, size - 1);

	text[length > 0 ? length : 0] = '\0';
	close(file);
	return true;
}

static long property(const char *name, long otherwise)
{
	char text[32];

	return read_text(name, text, sizeof(text)) ? strtol(text, NULL, 0) : otherwise;
}

static __attribute__((format(printf, 1, 2))) void record(const char *format, ...)
{
	int file = open_file("calls", O_WRONLY | O_APPEND | O_CREAT);
	va_list arguments;

	va_start(arguments, format);
	vdprintf(file, format, arguments);
	va_end(arguments);
	close(file);
}

static bool is_ours(uint16_t id)
{
	char name[RTE_ETH_NAME_MAX_LEN];

	return rte_eth_dev_get_name_by_port(id, name) == 0 && strcmp(name, NAME) == 0;
}

/* Each byte is an rte_eth_event_type; 0 stands for vfio's asking for the device. */
static void *raise_events(void *unused)
{
	int events = open_file("events", O_RDWR);

	for (uint8_t event; read(events, &event, 1) == 1;) {
		if (event == 0)
			rte_dev_event_callback_process(NAME, RTE_DEV_EVENT_REMOVE);
		else
			rte_eth_dev_callback_process(rte_eth_dev_allocated(NAME), event, NULL);
	}
	return unused;
}

static void start_events(void)
{
	pthread_t thread;
	sigset_t signals;
	sigset_t before;

	sigfillset(&signals);
	pthread_sigmask(SIG_SETMASK, &signals, &before);
	pthread_create(&thread, NULL, raise_events, NULL);
	pthread_detach(thread);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
}

/* DPDK calls this too, so it holds what it is asked for against these capabilities. */
int rte_eth_dev_info_get(uint16_t id, struct rte_eth_dev_info *info)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	static char driver[32];
	int result = REAL(rte_eth_dev_info_get)(id, info);

	if (result != 0 || !is_ours(id))
		return result;
	pthread_once(&once, start_events);
	if (driver[0] == '\0')
		read_text("driver", driver, sizeof(driver));
	info->driver_name = driver;
	info->if_index = (unsigned)property("if_index", 0);
	info->flow_type_rss_offloads = (uint64_t)property("rss", 0);
	info->tx_offload_capa = RTE_ETH_TX_OFFLOAD_MULTI_SEGS | RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE;
	*(uint32_t *)info->dev_flags |= RTE_ETH_DEV_INTR_LSC;
	return 0;
}

/* The conditions are those of RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE. */
static uint16_t check_fast_free(uint16_t id, uint16_t queue, struct rte_mbuf **frames,
				uint16_t count, void *unused)
{
	static struct rte_mempool *pools[RTE_MAX_QUEUES_PER_PORT];

	(void)id;
	(void)unused;
	for (uint16_t i = 0; i < count; i++) {
		if (pools[queue] == NULL)
			pools[queue] = frames[i]->pool;
		if (frames[i]->pool != pools[queue] || frames[i]->nb_segs != 1 ||
		    rte_mbuf_refcnt_read(frames[i]) != 1)
			record("broken fast free\n");
	}
	return count;
}

/* Where each call that can hang does so. */
static void wait_while_held(void)
{
	while (property("hold", 0) != 0)
		usleep(10000);
}

int rte_eth_dev_start(uint16_t id)
{
	struct rte_eth_conf conf;
	struct rte_eth_dev_info info;

	if (!is_ours(id))
		return REAL(rte_eth_dev_start)(id);
	if (rte_eth_dev_conf_get(id, &conf) != 0 || rte_eth_dev_info_get(id, &info) != 0)
		return -EINVAL;
	wait_while_held();
	record("start%s%s\n", conf.intr_conf.lsc ? " lsc" : "",
	       conf.txmode.offloads == RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE ? " fast_free" : "");
	for (uint16_t queue = 0; queue < info.nb_tx_queues; queue++) {
		if (conf.txmode.offloads & RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE)
			rte_eth_add_tx_callback(id, queue, check_fast_free, NULL);
	}
	return REAL(rte_eth_dev_start)(id);
}

int rte_eth_dev_reset(uint16_t id)
{
	int result = (int)property("reset_result", 0);

	(void)id;
	record("reset\n");
	wait_while_held();
	return result;
}

int rte_dev_remove(struct rte_device *device)
{
	int result = REAL(rte_dev_remove)(device);

	record("remove %d\n", result);
	return result;
}

int rte_eth_dev_set_mtu(uint16_t id, uint16_t mtu)
{
	(void)id;
	record("mtu %u\n", mtu);
	return 0;
}

/* As ENA's watchdog does. */
int rte_timer_manage(void)
{
	if (property("is_dead", 0) != 0)
		rte_eth_dev_callback_process(rte_eth_dev_allocated(NAME), RTE_ETH_EVENT_INTR_RESET,
					     NULL);
	return 0;
}

int rte_eth_link_get_nowait(uint16_t id, struct rte_eth_link *link)
{
	int result = REAL(rte_eth_link_get_nowait)(id, link);

	if (is_ours(id)) {
		link->link_speed = (uint32_t)property("speed_mbps", RTE_ETH_SPEED_NUM_1G);
		link->link_status = link->link_speed != 0;
	}
	return result;
}

int rte_eth_stats_get(uint16_t id, struct rte_eth_stats *stats)
{
	int result = REAL(rte_eth_stats_get)(id, stats);

	if (is_ours(id)) {
		stats->imissed = (uint64_t)property("imissed", 0);
		stats->ierrors = (uint64_t)property("ierrors", 0);
		stats->oerrors = (uint64_t)property("oerrors", 0);
		stats->rx_nombuf = (uint64_t)property("rx_nombuf", 0);
	}
	return result;
}

/* An extended statistic's id is its value. */
int rte_eth_xstats_get_id_by_name(uint16_t id, const char *name, uint64_t *statistic)
{
	*statistic = (uint64_t)property(name, 0);
	return is_ours(id) ? 0 : -EINVAL;
}

int rte_eth_xstats_get_by_id(uint16_t id, const uint64_t *statistics, uint64_t *values,
			     unsigned count)
{
	(void)id;
	memcpy(values, statistics, count * sizeof(*values));
	return (int)count;
}

int rte_eth_allmulticast_enable(uint16_t id)
{
	return is_ours(id) ? (int)property("allmulticast_result", 0)
			   : REAL(rte_eth_allmulticast_enable)(id);
}

int rte_eth_dev_set_mc_addr_list(uint16_t id, struct rte_ether_addr *macs, uint32_t count)
{
	char line[8192] = "groups";
	long room = property("group_room", 0);

	(void)id;
	if (count > room)
		return room == 0 ? -ENOTSUP : -EINVAL;
	for (size_t i = 0; i < count; i++) {
		char *end = line + strlen("groups") + i * RTE_ETHER_ADDR_FMT_SIZE;

		*end = ' ';
		rte_ether_format_addr(end + 1, RTE_ETHER_ADDR_FMT_SIZE, &macs[i]);
	}
	record("%s\n", line);
	return 0;
}

/* A worker naps in here. A nap as long as the last is its longest. */
int ppoll(struct pollfd *signals, nfds_t count, const struct timespec *nap, const sigset_t *mask)
{
	static __thread long last_ns;
	static __thread long recorded_ns;

	if (nap != NULL && nap->tv_nsec == last_ns && last_ns != recorded_ns) {
		recorded_ns = last_ns;
		record("nap %ld\n", last_ns / 1000);
	}
	last_ns = nap != NULL ? nap->tv_nsec : 0;
	return REAL(ppoll)(signals, count, nap, mask);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
