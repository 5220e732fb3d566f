/* Finding a device, and saying why it cannot be had. */
#include <ifaddrs.h>
#include <net/if.h>
#include <netinet/in.h>

#include <rte_bus_vdev.h>
#include <rte_dev.h>
#include <rte_pci.h>

#include "dataplane/port/ethdev/state.h"

bool dataplane_pci_name(const char *device_arguments, struct pci_name *name)
{
	struct rte_pci_addr address;

	snprintf(name->text, sizeof(name->text), "%.*s", (int)strcspn(device_arguments, ","),
		 device_arguments);
	if (rte_pci_addr_parse(name->text, &address) != 0)
		return false;
	rte_pci_device_name(&address, name->text, sizeof(name->text));
	return true;
}

enum {
	LONGEST_PROBE_ARGUMENTS = 127,
};

/* Newer releases refuse long arguments in rte_dev_probe, and a few files' names soon are. */
static bool create(const char *name, const char *arguments)
{
	const char *comma = strchr(arguments, ',');

	if (strlen(arguments) > LONGEST_PROBE_ARGUMENTS && comma != NULL)
		return rte_vdev_init(name, comma + 1) == 0;
	return rte_dev_probe(arguments) == 0;
}

bool ethdev_find(struct ethdev *ethdev, struct error *error)
{
	const char *arguments = ethdev->config->dpdk;
	bool is_pci = dataplane_pci_name(arguments, &ethdev->name);

	if (rte_eth_dev_get_port_by_name(ethdev->name.text, &ethdev->id) == 0)
		return true;
	if (is_pci)
		return error_set(error, "DPDK has no such device; see that it is bound to vfio-pci "
					"(dpdk-devbind.py --status) and that hugepages are free");
	return (create(ethdev->name.text, arguments) &&
		rte_eth_dev_get_port_by_name(ethdev->name.text, &ethdev->id) == 0) ||
	       error_set(error, "DPDK cannot create the device; check the driver's name, its "
				"arguments and the files that they name");
}

/* IP_NONE if it is not IP. */
static struct ip_address address_in(const struct sockaddr *socket)
{
	if (socket != NULL && socket->sa_family == AF_INET)
		return ip_from_bytes(
			IP_V4, (const uint8_t *)&((const struct sockaddr_in *)socket)->sin_addr);
	if (socket != NULL && socket->sa_family == AF_INET6)
		return ip_from_bytes(IP_V6,
				     ((const struct sockaddr_in6 *)socket)->sin6_addr.s6_addr);
	return (struct ip_address){0};
}

/* Once started, such a device takes all that is sent to its MAC, promiscuous or not. */
bool ethdev_check_linux_can_spare(const struct rte_eth_dev_info *info, struct error *error)
{
	struct ifaddrs *entries;
	char name[IF_NAMESIZE];
	bool can_spare = true;

	if (if_indextoname(info->if_index, name) == NULL || getifaddrs(&entries) != 0)
		return true;
	for (const struct ifaddrs *entry = entries; entry != NULL; entry = entry->ifa_next) {
		struct ip_address address = address_in(entry->ifa_addr);

		if (can_spare && strcmp(entry->ifa_name, name) == 0 && address.family != IP_NONE &&
		    !ip_is_link_local(&address))
			can_spare = error_set(
				error,
				"Linux has the address %s on %s, and would lose all that arrives "
				"there, SSH too; move the address to this port's \"addresses\", "
				"or write \"interface\": \"%s\" in place of \"dpdk\"",
				ip_format(&address).text, name, name);
	}
	freeifaddrs(entries);
	return can_spare;
}
