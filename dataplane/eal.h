/* Starting DPDK's environment layer with no more than the configuration asks for. */
#pragma once

#include "lib/error.h"
#include "model/port.h"
#include "model/tuning.h"

/* Call it once: it lasts as long as the process. `pci_ports` may be NULL. */
bool eal_start(const struct tuning *tuning, const struct port_list *pci_ports, size_t memory_bytes,
	       size_t sparse_bytes, struct error *error);

/* The CPU's NUMA node, or SOCKET_ID_ANY. */
int eal_node_of_cpu(int cpu);

/* The socket id of a heap of ordinary memory, whose pages cost nothing until they are touched. */
int eal_sparse_heap(const char *name, size_t bytes);
