/* The "dataplane" part of a configuration. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "model/bounds.h"

enum {
	CPU_ANY = -1,
};

enum idle_mode {
	IDLE_SLEEP,
	IDLE_POLL,
};

struct tuning {
	int worker_cpus[MAX_WORKERS]; /* or CPU_ANY */
	uint16_t worker_count;
	enum idle_mode idle;
	uint32_t max_flows;
	uint32_t mbufs;	   /* 0: sized from the ports and workers */
	uint32_t queue_mb; /* for each worker: memory for copies that wait */
	char *eal[MAX_EAL_ARGUMENTS];
	size_t eal_count;
};
