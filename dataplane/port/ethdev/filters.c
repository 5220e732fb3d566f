/*
 * Getting a device to receive what we need. The workers filter by MAC themselves, so it is asked
 * for everything. One that may refuse that, as an untrusted SR-IOV function does, gets a list.
 */
#include <sys/eventfd.h>

#include "dataplane/port/ethdev/state.h"
#include "lib/log.h"

#define ADVICE "on its host, run: ip link set PF vf NUMBER trust on"

enum {
	LONGEST_LIST = 256,
};

struct listed_group {
	struct mac_address mac;
	uint32_t flows;
};

struct group_list {
	struct rte_ether_addr macs[LONGEST_LIST];
	uint16_t count;
	bool is_cut;
};

/* For the routing daemon on Linux, on core ports: OSPF's (RFC 2328 and RFC 5340). */
static const struct ip_address igp_groups[] = {
	{IP_V4, {224, 0, 0, 5}},
	{IP_V4, {224, 0, 0, 6}},
	{IP_V6, {0xff, 0x02, [15] = 5}},
	{IP_V6, {0xff, 0x02, [15] = 6}},
};

static void add(struct group_list *list, struct mac_address mac)
{
	for (uint16_t i = 0; i < list->count; i++) {
		if (memcmp(&list->macs[i], &mac, sizeof(mac)) == 0)
			return;
	}
	if (list->count < LONGEST_LIST)
		memcpy(&list->macs[list->count++], &mac, sizeof(mac));
	else
		list->is_cut = true;
}

/* RFC 4291 section 2.7.1 */
static struct mac_address solicited_node(const struct ip_address *address)
{
	const uint8_t *bytes = address->bytes;

	return (struct mac_address){{0x33, 0x33, 0xff, bytes[13], bytes[14], bytes[15]}};
}

/* What the link itself needs comes first, since the list may be cut. */
static void gather(const struct ethdev_filters *filters, struct group_list *list)
{
	PUNT_RULE_FOREACH (rule, filters->punt_rules) {
		for (size_t i = 0; i < PUNT_RULE_GROUPS && rule->groups[i].family != IP_NONE; i++) {
			if (filters->has_core_port || !rule->is_core_only)
				add(list, mac_of_group(&rule->groups[i]));
		}
	}
	for (size_t i = 0; filters->has_core_port && i < ARRAY_SIZE(igp_groups); i++)
		add(list, mac_of_group(&igp_groups[i]));
	for (const struct ip_address *address = map_after(&filters->addresses, NULL);
	     address != NULL && !list->is_cut; address = map_after(&filters->addresses, address))
		add(list, solicited_node(address));
	for (const struct listed_group *group = map_after(&filters->groups, NULL);
	     group != NULL && !list->is_cut; group = map_after(&filters->groups, group))
		add(list, group->mac);
}

/* No driver says how long a list it takes, so that is found by bisection, once. */
static int write_list(struct ethdev *ethdev, struct group_list *list)
{
	uint16_t fits = 0;
	uint16_t fails = MIN(list->count, ethdev->filters.list_limit);
	int result = rte_eth_dev_set_mc_addr_list(ethdev->id, list->macs, fails);

	if (result == 0 || result == -ENOTSUP)
		return result;
	while (fails - fits > 1) {
		uint16_t middle = (fits + fails) / 2;

		if (rte_eth_dev_set_mc_addr_list(ethdev->id, list->macs, middle) == 0)
			fits = middle;
		else
			fails = middle;
	}
	if (fits == 0)
		return result;
	ethdev->filters.list_limit = fits;
	return rte_eth_dev_set_mc_addr_list(ethdev->id, list->macs, fits);
}

static bool update_list(struct ethdev *ethdev)
{
	struct ethdev_filters *filters = &ethdev->filters;
	struct group_list list = {0};

	gather(filters, &list);

	int result = write_list(ethdev, &list);
	bool is_cut = list.is_cut || list.count > filters->list_limit;

	if (is_cut && !filters->is_list_cut && result != -ENOTSUP)
		log_warning("port %s: the device's filter holds only %u groups, and an untrusted "
			    "SR-IOV function receives no others; " ADVICE,
			    ethdev->config->name, filters->list_limit);
	filters->is_list_cut = is_cut;
	filters->is_stale = result != 0;
	return result == 0;
}

void ethdev_refresh_filters(struct ethdev *ethdev)
{
	if (ethdev->filters.has_list && ethdev->filters.is_stale && !update_list(ethdev))
		log_warning("port %s: the device refuses its new list of groups; " ADVICE,
			    ethdev->config->name);
}

static void set_mac(const struct ethdev *ethdev)
{
	struct rte_ether_addr mac;

	memcpy(&mac, &ethdev->config->mac, sizeof(mac));
	if (mac_is_set(&ethdev->config->mac))
		rte_eth_dev_default_mac_addr_set(ethdev->id, &mac);
}

void ethdev_open_filters(struct ethdev *ethdev, bool knows_groups)
{
	const struct ethdev_quirks *quirks = ethdev->plan.quirks;
	struct ethdev_filters *filters = &ethdev->filters;

	set_mac(ethdev);
	rte_eth_promiscuous_enable(ethdev->id);

	/* A device that has no such call has no filter either, unless it is a virtual function. */
	int result = rte_eth_allmulticast_enable(ethdev->id);
	bool has_refused = result != 0 && (result != -ENOTSUP || quirks->is_virtual_function);

	filters->list_limit = quirks->most_groups != 0 ? quirks->most_groups : LONGEST_LIST;
	filters->is_list_cut = false;
	filters->has_list =
		knows_groups && (has_refused || quirks->is_virtual_function) && update_list(ethdev);
	if (has_refused)
		log_warning("port %s: the device refuses to receive all multicast, so %s. If it is "
			    "an SR-IOV function, " ADVICE,
			    ethdev->config->name,
			    filters->has_list
				    ? "it gets only the groups that flows name, and misses "
				      "the joins of IGMPv2 and MLDv1"
				    : "streams and joins may not arrive");
}

static void mark_stale(struct ethdev *ethdev)
{
	if (!ethdev->filters.is_stale)
		eventfd_write(ethdev->doorbell, 1);
	ethdev->filters.is_stale = true;
}

void ethdev_count_group(struct device *device, const struct ip_address *group, int change)
{
	struct map *groups = &ethdev_of(device)->filters.groups;
	struct mac_address mac = mac_of_group(group);
	struct listed_group *listed = map_find(groups, &mac);

	if (listed == NULL && change > 0) {
		listed = map_add(groups, &mac, sizeof(*listed));
		mark_stale(ethdev_of(device));
	}
	if (listed == NULL)
		return;
	listed->flows += (uint32_t)change;
	if (listed->flows == 0) {
		map_delete(groups, listed);
		mark_stale(ethdev_of(device));
	}
}

void ethdev_set_local(struct device *device, const struct ip_address *address, bool is_local)
{
	struct map *addresses = &ethdev_of(device)->filters.addresses;
	struct ip_address *known = map_find(addresses, address);

	if (!device->wants_groups || address->family != IP_V6 || !ip_is_host(address) ||
	    is_local == (known != NULL))
		return;
	if (is_local)
		map_add(addresses, address, sizeof(*address));
	else
		map_delete(addresses, known);
	mark_stale(ethdev_of(device));
}

void ethdev_init_filters(struct ethdev *ethdev, const struct device_request *request)
{
	struct ethdev_filters *filters = &ethdev->filters;

	filters->punt_rules = request->punt_rules;
	filters->groups = MAP_KEYED_BY(struct mac_address);
	filters->addresses = MAP_KEYED_BY(struct ip_address);
	for (uint16_t i = 0; i < request->ports->count; i++) {
		const struct port_config *port = &request->ports->items[i];

		if (i == request->port || port->parent == request->port)
			filters->has_core_port |= port->role == PORT_CORE;
	}
}

void ethdev_free_filters(struct ethdev *ethdev)
{
	map_clear(&ethdev->filters.groups, free);
	map_clear(&ethdev->filters.addresses, free);
}
