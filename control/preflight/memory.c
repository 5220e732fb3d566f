/* What PCI devices need of memory: hugepages, and the right to lock them. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "control/preflight/state.h"
#include "dataplane/dataplane.h"
#include "lib/interface.h"

#include <linux/capability.h>

#define NODE "/sys/devices/system/node/node"

enum {
	MAX_NODES = 64,
};

/* On each NUMA node in use. The buffers fit the largest MTU, which may be an interface's own. */
static size_t bytes_needed(const struct config *config)
{
	struct port_list ports = config->ports;
	struct interface_state state;

	ports.items = must_have(duplicate(ports.items, ports.count * sizeof(*ports.items)));
	for (struct port_config *port = ports.items; port < ports.items + ports.count; port++) {
		if (port->interface != NULL && !port->is_mtu_given &&
		    interface_get(port->interface, &state))
			port->mtu = (uint16_t)MIN(state.mtu, MAX_MTU);
	}

	size_t bytes = dataplane_bytes_per_node(
		&(struct dataplane_setup){.tuning = &config->tuning, .ports = &ports});

	free(ports.items);
	return bytes;
}

/* A worker that is not pinned takes its buffers from the first node. */
static bool is_node_used(const struct preflight *check, unsigned node)
{
	const struct tuning *tuning = &check->config->tuning;

	for (uint16_t i = 0; i < tuning->worker_count; i++) {
		int cpu = tuning->worker_cpus[i];

		if (cpu == CPU_ANY ? node == 0
				   : !sysfs_is(sysfs_find(NODE "%u/cpu%d", node, cpu), ""))
			return true;
	}
	return (check->device_nodes >> node & 1) != 0;
}

struct free_pages {
	unsigned long fewest; /* on any node in use */
	unsigned node;	      /* that one */
	unsigned node_count;  /* of those that have memory */
};

static struct free_pages count_free_pages(const struct preflight *check, unsigned long page_kib)
{
	struct free_pages pages = {.fewest = sysfs_number("HugePages_Free:", "/proc/meminfo")};

	for (unsigned node = 0; node < MAX_NODES; node++) {
		struct sysfs_text line = sysfs_line(
			NODE "%u/hugepages/hugepages-%lukB/free_hugepages", node, page_kib);
		unsigned long count = strtoul(line.text, NULL, 10);

		if (sysfs_is(line, ""))
			continue;
		pages.node_count++;
		if (count <= pages.fewest && is_node_used(check, node)) {
			pages.fewest = count;
			pages.node = node;
		}
	}
	return pages;
}

static void check_hugepages(struct preflight *check, size_t bytes)
{
	/* Behind an IOMMU a device can use ordinary memory, though more slowly. */
	enum need_severity severity = check->uses_physical_addresses ? NEED_FATAL : NEED_WARNING;
	unsigned long page_kib = sysfs_number("Hugepagesize:", "/proc/meminfo");

	if (page_kib == 0) {
		preflight_need(check, severity,
			       "PCI devices need hugepages, and this kernel has none");
		return;
	}

	unsigned long needed = ((bytes >> 10) + page_kib - 1) / page_kib;
	unsigned long total = sysfs_number("HugePages_Total:", "/proc/meminfo");
	struct free_pages pages = count_free_pages(check, page_kib);
	char where[32] = "";

	if (pages.fewest >= needed)
		return;
	if (pages.node_count > 1)
		snprintf(where, sizeof(where), " on NUMA node %u", pages.node);
	preflight_need(check, severity,
		       "PCI devices need %lu free hugepages of %lu MiB%s, and there are %lu%s",
		       needed, page_kib >> 10, where, pages.fewest,
		       total > sysfs_number("HugePages_Free:", "/proc/meminfo")
			       ? " (others are in use, perhaps by a router that is running)"
			       : "");
	/* Linux spreads new pages evenly over the nodes. */
	total += (needed - pages.fewest) * MAX(pages.node_count, 1);
	preflight_command(check, "echo vm.nr_hugepages=%lu > /etc/sysctl.d/80-hugepages.conf",
			  total);
	preflight_command(check, "sysctl --load /etc/sysctl.d/80-hugepages.conf");
}

static void check_locked_memory(struct preflight *check, size_t bytes)
{
	struct rlimit limit;

	if (!preflight_user_has(&check->user, CAP_IPC_LOCK) &&
	    getrlimit(RLIMIT_MEMLOCK, &limit) == 0 && limit.rlim_cur < bytes)
		preflight_need(
			check, NEED_FATAL,
			"PCI devices lock %zu MiB of memory, and the limit is %lu KiB; run with "
			"CAP_IPC_LOCK, as the service does, or after 'ulimit -l unlimited'",
			bytes >> 20, (unsigned long)limit.rlim_cur >> 10);
}

void preflight_check_memory(struct preflight *check)
{
	if (!check->has_pci_device)
		return;

	size_t bytes = bytes_needed(check->config);

	/* With these the operator has chosen which memory DPDK takes. */
	if (!preflight_has_eal_option(check, "--no-huge") &&
	    !preflight_has_eal_option(check, "--huge-dir"))
		check_hugepages(check, bytes);
	if (check->locks_memory)
		check_locked_memory(check, bytes);
}
