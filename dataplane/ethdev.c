#include "dataplane/ethdev.h"

#include <rte_dev.h>
#include <rte_ethdev.h>
#include <rte_pci.h>

#include "dataplane/pools.h"

enum {
	DESCRIPTORS = 1024,
};

_Static_assert(MAX_DPDK_PORTS <= RTE_MAX_ETHPORTS, "DPDK was built for fewer devices");

enum queue_rule {
	QUEUES_BY_RSS,	 /* one for each worker, if the device can spread packets over them */
	QUEUES_AS_GIVEN, /* the arguments name them, and each must be read */
	QUEUES_ONE,	 /* more would have to be agreed with the other end */
};

/* Drivers with no hardware behind them. They take chains and any MTU without saying so. */
static const struct software_driver {
	const char *name;
	enum queue_rule queues;
} software_drivers[] = {
	{"net_null", QUEUES_BY_RSS},
	{"net_pcap", QUEUES_AS_GIVEN},
	{"net_memif", QUEUES_ONE},
};

struct ethdev {
	struct device device;
	uint16_t id;
};

static const struct software_driver *find_software_driver(const char *arguments)
{
	for (size_t i = 0; i < RTE_DIM(software_drivers); i++) {
		const char *name = software_drivers[i].name;

		if (strncmp(arguments, name, strlen(name)) == 0)
			return &software_drivers[i];
	}
	return NULL;
}

/* The name under which DPDK lists the device. Returns whether it is a PCI address. */
static bool device_name(const char *arguments, char name[RTE_ETH_NAME_MAX_LEN])
{
	struct rte_pci_addr address;

	snprintf(name, RTE_ETH_NAME_MAX_LEN, "%.*s", (int)strcspn(arguments, ","), arguments);
	if (rte_pci_addr_parse(name, &address) != 0)
		return false;
	rte_pci_device_name(&address, name, RTE_ETH_NAME_MAX_LEN);
	return true;
}

bool ethdev_is_pci(const char *arguments)
{
	char name[RTE_ETH_NAME_MAX_LEN];

	return device_name(arguments, name);
}

uint32_t ethdev_mbufs_held(const struct port_config *config, uint16_t worker_count)
{
	if (config->dpdk == NULL || find_software_driver(config->dpdk) != NULL)
		return 0;
	return 2U * DESCRIPTORS * (config->queues > 0 ? config->queues : worker_count);
}

static uint16_t id_of(const struct device *device)
{
	return ((const struct ethdev *)device)->id;
}

static uint16_t receive(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			uint16_t room)
{
	return rte_eth_rx_burst(id_of(device), queue, frames, room);
}

static uint16_t transmit(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			 uint16_t count)
{
	return rte_eth_tx_burst(id_of(device), queue, frames, count);
}

static void count_losses(struct device *device, uint64_t drops[DROP_REASON_COUNT])
{
	struct rte_eth_stats stats;

	if (rte_eth_stats_get(id_of(device), &stats) == 0) {
		drops[DROP_RX_QUEUE_FULL] += stats.imissed;
		drops[DROP_RX_ERROR] += stats.ierrors;
	}
}

/* A driver that cannot tell is taken to be up. */
static bool has_carrier(struct device *device)
{
	struct rte_eth_link link;

	return rte_eth_link_get_nowait(id_of(device), &link) != 0 || link.link_status;
}

static void close_device(struct device *device)
{
	rte_eth_dev_stop(id_of(device));
	rte_eth_dev_close(id_of(device));
	free(device);
}

static bool find_or_probe(const char *arguments, uint16_t *id, struct error *error)
{
	char name[RTE_ETH_NAME_MAX_LEN];
	bool is_pci = device_name(arguments, name);

	if (rte_eth_dev_get_port_by_name(name, id) == 0)
		return true;
	if (is_pci)
		return error_set(error, "DPDK has no such device; see that it is bound to vfio-pci "
					"(dpdk-devbind.py --status) and that hugepages are free");
	return (rte_dev_probe(arguments) == 0 && rte_eth_dev_get_port_by_name(name, id) == 0) ||
	       error_set(error, "DPDK cannot create the device; check the driver's name, its "
				"arguments and the files that they name");
}

static uint64_t rss_types(const struct rte_eth_dev_info *info)
{
	return info->flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_MPLS);
}

static bool choose_queues(struct device *device, const struct device_request *request,
			  const struct rte_eth_dev_info *info, struct error *error)
{
	const struct software_driver *software = find_software_driver(request->config->dpdk);
	enum queue_rule rule = software != NULL ? software->queues : QUEUES_BY_RSS;
	uint16_t asked = request->config->queues;
	uint16_t wanted = rule == QUEUES_ONE ? 1 : request->worker_count;

	if (asked > info->max_rx_queues)
		return error_set(error, "\"queues\" is %u, but the device has %u", asked,
				 info->max_rx_queues);
	if (asked > 0) {
		wanted = RTE_MIN(asked, request->worker_count);
		device->rx_queues = asked;
	} else if (rule == QUEUES_AS_GIVEN) {
		device->rx_queues = info->max_rx_queues;
	} else {
		device->rx_queues = RTE_MIN(rss_types(info) != 0 ? wanted : 1, info->max_rx_queues);
	}
	device->tx_queues = RTE_MIN(wanted, info->max_tx_queues);
	return device->tx_queues > 0 || error_set(error, "the device cannot transmit");
}

/*
 * RSS hashes addresses and not UDP ports, so that a stream's fragments stay with their stream.
 * Fast free is left off: it forbids the shared payloads that make large copies cheap.
 */
static struct rte_eth_conf choose_offloads(const struct device *device,
					   const struct rte_eth_dev_info *info)
{
	struct rte_eth_conf conf = {
		.rxmode.offloads = info->rx_offload_capa & RTE_ETH_RX_OFFLOAD_IPV4_CKSUM,
		.txmode.offloads = info->tx_offload_capa & RTE_ETH_TX_OFFLOAD_MULTI_SEGS,
	};

	if (device->rx_queues > 1 && rss_types(info) != 0) {
		conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
		conf.rx_adv_conf.rss_conf.rss_hf = rss_types(info);
	}
	return conf;
}

static bool succeeded(int result, const char *step, struct error *error)
{
	return result >= 0 || error_set(error, "cannot %s: %s", step, rte_strerror(-result));
}

static bool configure(struct ethdev *ethdev, const struct device_request *request,
		      struct error *error)
{
	struct device *device = &ethdev->device;
	uint16_t mtu = request->config->mtu;
	bool is_software = find_software_driver(request->config->dpdk) != NULL;
	struct rte_eth_dev_info info;

	if (!succeeded(rte_eth_dev_info_get(ethdev->id, &info), "query it", error) ||
	    !choose_queues(device, request, &info, error))
		return false;

	struct rte_eth_conf conf = choose_offloads(device, &info);

	if (!is_software && mtu > info.max_mtu)
		return error_set(error, "\"mtu\" is %u, but the device takes %u", mtu,
				 info.max_mtu);
	if (!is_software && mtu > RTE_ETHER_MTU) {
		conf.rxmode.mtu = mtu;
		conf.rxmode.offloads |= info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_SCATTER;
	}
	device->driver = info.driver_name;
	device->largest_mtu = is_software ? 0 : RTE_MAX(mtu, RTE_ETHER_MTU);
	device->takes_chains = is_software || conf.txmode.offloads != 0;
	return succeeded(
		rte_eth_dev_configure(ethdev->id, device->rx_queues, device->tx_queues, &conf),
		"configure it", error);
}

static bool set_up_queues(const struct ethdev *ethdev, struct pools *pools, struct error *error)
{
	int node = rte_eal_has_hugepages() ? rte_eth_dev_socket_id(ethdev->id) : SOCKET_ID_ANY;
	const struct pool_pair *pair = pools_on_node(pools, node, error);
	uint16_t rx_size = DESCRIPTORS;
	uint16_t tx_size = DESCRIPTORS;

	if (pair == NULL ||
	    !succeeded(rte_eth_dev_adjust_nb_rx_tx_desc(ethdev->id, &rx_size, &tx_size),
		       "size its queues", error))
		return false;
	for (uint16_t queue = 0; queue < ethdev->device.rx_queues; queue++) {
		int result = rte_eth_rx_queue_setup(ethdev->id, queue, rx_size, (unsigned)node,
						    NULL, pair->frames);

		if (result < 0)
			return error_set(error,
					 "cannot set up a receive queue: %s (a looped capture "
					 "must fit in dataplane.mbufs)",
					 rte_strerror(-result));
	}
	for (uint16_t queue = 0; queue < ethdev->device.tx_queues; queue++) {
		if (!succeeded(rte_eth_tx_queue_setup(ethdev->id, queue, tx_size, (unsigned)node,
						      NULL),
			       "set up a transmit queue", error))
			return false;
	}
	return true;
}

/* The workers filter by MAC themselves, so a driver may refuse any of these. */
static void open_filters(struct ethdev *ethdev, const struct mac_address *wanted)
{
	struct rte_ether_addr mac = {0};

	rte_eth_macaddr_get(ethdev->id, &mac);
	memcpy(ethdev->device.mac.bytes, mac.addr_bytes, sizeof(mac.addr_bytes));
	if (mac_is_set(wanted)) {
		memcpy(mac.addr_bytes, wanted->bytes, sizeof(mac.addr_bytes));
		rte_eth_dev_default_mac_addr_set(ethdev->id, &mac);
	}
	rte_eth_promiscuous_enable(ethdev->id);
	rte_eth_allmulticast_enable(ethdev->id);
}

static bool start(struct ethdev *ethdev, const struct device_request *request, struct error *error)
{
	if (!configure(ethdev, request, error) || !set_up_queues(ethdev, request->pools, error) ||
	    !succeeded(rte_eth_dev_start(ethdev->id), "start it", error))
		return false;
	open_filters(ethdev, &request->config->mac);
	return true;
}

struct device *ethdev_open(const struct device_request *request, struct error *error)
{
	static const struct device_ops ops = {.receive = receive,
					      .transmit = transmit,
					      .close = close_device,
					      .has_carrier = has_carrier,
					      .count_losses = count_losses};
	struct ethdev *ethdev = must_calloc(1, sizeof(*ethdev));

	ethdev->device.ops = &ops;
	if (find_or_probe(request->config->dpdk, &ethdev->id, error)) {
		if (start(ethdev, request, error))
			return &ethdev->device;
		rte_eth_dev_close(ethdev->id);
	}
	free(ethdev);
	error_locate(error, "ports[%u].dpdk: \"%s\"", request->port, request->config->dpdk);
	return NULL;
}
