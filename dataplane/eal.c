#include "dataplane/eal.h"

#include <sched.h>
#include <sys/mman.h>

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_lcore.h>
#include <rte_log.h>
#include <rte_malloc.h>
#include <rte_memory.h>

#include "dataplane/dataplane.h"
#include "lib/log.h"
#include "lib/sysfs.h"

enum {
	MAX_OWN_ARGUMENTS = 16 + 2 * MAX_DPDK_PORTS,
};

/* DPDK reorders the array and may keep pointers into it, so it is static. */
static char *arguments[MAX_OWN_ARGUMENTS + MAX_EAL_ARGUMENTS];
static int argument_count;

static void add(const char *argument)
{
	arguments[argument_count++] = must_format("%s", argument);
}

static bool user_gave(const struct tuning *tuning, const char *const *options)
{
	for (; *options != NULL; options++) {
		for (size_t i = 0; i < tuning->eal_count; i++) {
			if (strncmp(tuning->eal[i], *options, strlen(*options)) == 0)
				return true;
		}
	}
	return false;
}

static bool hugepages_suffice(size_t memory_bytes)
{
	size_t free_bytes = sysfs_number("HugePages_Free:", "/proc/meminfo") *
				    sysfs_number("Hugepagesize:", "/proc/meminfo")
			    << 10;

	if (free_bytes > 0 && free_bytes < memory_bytes)
		log_warning(
			"using ordinary memory: %zu MiB of hugepages are free, and %zu are needed",
			free_bytes >> 20, memory_bytes >> 20);
	return free_bytes >= memory_bytes;
}

static void add_memory(const struct tuning *tuning, size_t memory_bytes, size_t sparse_bytes)
{
	bool is_ordinary = user_gave(tuning, WORDS("--no-huge"));

	if (!is_ordinary && !user_gave(tuning, WORDS("--in-memory", "--huge-", "--socket-mem",
						     "--legacy-mem", "--single-file-segments"))) {
		is_ordinary = !hugepages_suffice(memory_bytes);
		add(is_ordinary ? "--no-huge" : "--in-memory");
	}
	/* Ordinary memory cannot grow later, but costs nothing until it is touched. */
	if (is_ordinary && !user_gave(tuning, WORDS("-m")))
		arguments[argument_count++] =
			must_format("-m%zu", (2 * memory_bytes + sparse_bytes) >> 20);
}

/* DPDK would otherwise take every NIC that it can find. */
static void add_pci_devices(const struct tuning *tuning, const struct port_list *ports)
{
	bool has_any = user_gave(tuning, WORDS("-a", "--allow", "--no-pci"));

	for (uint16_t i = 0; ports != NULL && i < ports->count; i++) {
		const char *device = ports->items[i].dpdk;

		if (device == NULL || !dataplane_pci_name(device, &(struct pci_name){0}))
			continue;
		add("-a");
		add(device);
		has_any = true;
	}
	if (!has_any)
		add("--no-pci");
}

/* The CPUs that no worker is pinned to; all of them if that leaves none. */
static bool choose_control_cpus(const struct tuning *tuning, cpu_set_t *cpus, struct error *error)
{
	cpu_set_t allowed;

	if (sched_getaffinity(0, sizeof(allowed), &allowed) != 0)
		return error_set(error, "cannot list the CPUs: %s", strerror(errno));
	*cpus = allowed;
	for (uint16_t i = 0; i < tuning->worker_count; i++) {
		if (tuning->worker_cpus[i] != CPU_ANY)
			CPU_CLR(tuning->worker_cpus[i], cpus);
	}
	if (CPU_COUNT(cpus) == 0)
		*cpus = allowed;
	return true;
}

static void add_main_lcore(const struct tuning *tuning, const cpu_set_t *cpus)
{
	int first = 0;

	while (!CPU_ISSET(first, cpus))
		first++;
	if (!user_gave(tuning, WORDS("-l", "-c", "--lcores")))
		arguments[argument_count++] = must_format("--lcores=0@%d", first);
}

bool eal_start(const struct tuning *tuning, const struct port_list *pci_ports, size_t memory_bytes,
	       size_t sparse_bytes, struct error *error)
{
	static char *reordered[RTE_DIM(arguments)];
	cpu_set_t control_cpus = {0};

	if (!choose_control_cpus(tuning, &control_cpus, error))
		return false;
	add("ramify");
	add("--log-level=*:error");
	add("--no-shconf");
	add("--no-telemetry");
	add_main_lcore(tuning, &control_cpus);
	add_memory(tuning, memory_bytes, sparse_bytes);
	add_pci_devices(tuning, pci_ports);
	for (size_t i = 0; i < tuning->eal_count; i++)
		add(tuning->eal[i]);

	memcpy(reordered, arguments, sizeof(arguments));
	rte_openlog_stream(stderr);

	int taken = rte_eal_init(argument_count, reordered);

	if (taken < 0)
		return error_set(error, "DPDK did not start: %s%s", rte_strerror(rte_errno),
				 tuning->eal_count > 0 ? "; check dataplane.eal" : "");
	if (taken + 1 < argument_count)
		return error_set(error, "dataplane.eal: \"%s\" is not an EAL option",
				 reordered[taken + 1]);
	/* DPDK pinned this thread to one CPU, and unpinned workers would inherit that. */
	sched_setaffinity(0, sizeof(control_cpus), &control_cpus);
	return true;
}

int eal_node_of_cpu(int cpu)
{
	for (unsigned i = 0; cpu != CPU_ANY && i < rte_socket_count(); i++) {
		int node = rte_socket_id_by_idx(i);

		if (sysfs_find("/sys/devices/system/cpu/cpu%d/node%d", cpu, node).text[0] != '\0')
			return node;
	}
	return SOCKET_ID_ANY;
}

int eal_sparse_heap(const char *name, size_t bytes)
{
	if (!rte_eal_has_hugepages())
		return SOCKET_ID_ANY;

	/* DPDK keeps a record for each page, so it is told of large ones. */
	size_t page = RTE_PGSIZE_2M;
	size_t length = RTE_ALIGN_CEIL(bytes, page);
	uint8_t *area = RTE_PTR_ALIGN_CEIL(must_map_zeros(length + page, 1), page);

	if (rte_malloc_heap_create(name) != 0 ||
	    rte_malloc_heap_memory_add(name, area, length, NULL, 0, page) != 0)
		return SOCKET_ID_ANY;
	/* DPDK has written zeros all over it, and its own records at the ends. */
	madvise(area + page, length - 2 * page, MADV_DONTNEED);
	return rte_malloc_heap_get_socket(name);
}
