/* Setting the dataplane up, and taking it down. */
#include "dataplane/eal.h"
#include "dataplane/port/ethdev/ethdev.h"
#include "dataplane/state.h"
#include "dataplane/tx/transmit.h"
#include "lib/clock.h"

enum {
	/* A worker's pool caches, its bursts in progress, and what it has handed to others. */
	MBUFS_PER_WORKER = 4096,
	/* Rings, queues and DPDK's own needs. */
	OTHER_DPDK_BYTES = 16 << 20,
};

/* With every queue of every port full there are still buffers, so a stuck port starves no other. */
static void plan_pools(struct pools *pools, const struct dataplane_setup *setup)
{
	uint16_t workers = setup->tuning->worker_count;
	uint32_t held = (uint32_t)workers * MBUFS_PER_WORKER;
	uint16_t largest_mtu = 0;
	bool has_whole_copies = false;

	for (uint16_t i = 0; i < setup->ports->count; i++) {
		const struct port_config *port = &setup->ports->items[i];

		largest_mtu = RTE_MAX(largest_mtu, port->mtu);
		has_whole_copies |= port->wants_whole_copies;
		/* A burst that is being gathered; for a device, also one that is ready. */
		held += (uint32_t)workers * TX_BURST * (port->parent == PORT_NONE ? 2 : 1);
		if (setup->devices == NULL)
			held += ethdev_mbufs_held(port, workers);
	}
	pools_plan(pools, largest_mtu, setup->tuning->mbufs, has_whole_copies ? 2 * held : held);
	pools->uses_only_frames = has_whole_copies;
}

size_t dataplane_bytes_per_node(const struct dataplane_setup *setup)
{
	struct pools pools;

	plan_pools(&pools, setup);
	return pools_bytes_per_node(&pools) + OTHER_DPDK_BYTES;
}

static bool create_workers(struct dataplane *dataplane, struct error *error)
{
	for (uint16_t i = 0; i < dataplane->tuning->worker_count; i++) {
		dataplane->workers[i] = worker_create(dataplane, i, error);
		if (dataplane->workers[i] == NULL)
			return false;
		dataplane->worker_count++;
	}
	capture_table_init(dataplane);
	if (!transmit_connect(dataplane, error) || !punt_open(dataplane, error))
		return false;
	dataplane_refresh_limits(dataplane);
	for (uint16_t i = 0; i < dataplane->worker_count; i++) {
		shard_connect(dataplane->workers[i]);
		if (!idle_init(dataplane->workers[i], error))
			return false;
	}
	return true;
}

struct dataplane *dataplane_create(const struct dataplane_setup *setup, struct error *error)
{
	struct dataplane *dataplane =
		must_have(aligned_alloc(_Alignof(struct dataplane), sizeof(*dataplane)));

	*dataplane = (struct dataplane){.tuning = setup->tuning,
					.ports.doorbell = -1,
					.punt_rules = setup->punt_rules,
					.has_host = setup->has_host,
					.reports_cache_misses = setup->reports_cache_misses};
	dataplane->now_ns = setup->devices != NULL && setup->devices->now_ns != NULL
				    ? setup->devices->now_ns
				    : clock_now_ns;
	plan_pools(&dataplane->pools, setup);
	if (!eal_start(setup->tuning, setup->devices == NULL ? setup->ports : NULL,
		       dataplane_bytes_per_node(setup), route_table_dpdk_bytes(), error)) {
		free(dataplane);
		return NULL;
	}
	adj_table_init(&dataplane->adjs, &dataplane->ports, setup);
	flow_table_init(&dataplane->flows, setup->tuning->max_flows);
	route_table_init(&dataplane->routes);
	if (reclaim_init(&dataplane->reclaimer, setup->tuning->worker_count, error) &&
	    port_table_open(&dataplane->ports, setup, &dataplane->pools, &dataplane->reclaimer,
			    error) &&
	    create_workers(dataplane, error))
		return dataplane;
	dataplane_destroy(dataplane);
	return NULL;
}

bool dataplane_start(struct dataplane *dataplane, struct error *error)
{
	dataplane->is_stopping = false;
	for (uint16_t i = 0; i < dataplane->worker_count; i++) {
		if (!worker_start(dataplane->workers[i], error)) {
			dataplane_stop(dataplane);
			return false;
		}
	}
	return true;
}

void dataplane_stop(struct dataplane *dataplane)
{
	__atomic_store_n(&dataplane->is_stopping, true, __ATOMIC_RELEASE);
	for (uint16_t i = 0; i < dataplane->worker_count; i++)
		worker_join(dataplane->workers[i]);
	for (uint16_t i = 0; i < dataplane->worker_count; i++)
		shard_drain(dataplane->workers[i]);
	if (dataplane->injected != NULL)
		transmit_finish(dataplane);
}

void dataplane_refresh_limits(struct dataplane *dataplane)
{
	punt_refresh_limits(dataplane);
	transmit_refresh_rates(dataplane);
}

void dataplane_reclaim(struct dataplane *dataplane)
{
	reclaim_poll(&dataplane->reclaimer);
}

bool dataplane_has_progressed(struct dataplane *dataplane)
{
	bool have_all = true;

	for (uint16_t i = 0; i < dataplane->worker_count; i++) {
		uint64_t turns = __atomic_load_n(&dataplane->workers[i]->turns, __ATOMIC_RELAXED);

		have_all &= turns != dataplane->turns_seen[i];
		dataplane->turns_seen[i] = turns;
		idle_wake(dataplane->workers[i]);
	}
	return have_all;
}

void dataplane_report_cache_misses(struct dataplane *dataplane, bool is_wanted)
{
	__atomic_store_n(&dataplane->reports_cache_misses, is_wanted, __ATOMIC_RELAXED);
}

void dataplane_destroy(struct dataplane *dataplane)
{
	dataplane_stop(dataplane);
	reclaim_drain(&dataplane->reclaimer);
	flow_table_free(&dataplane->flows, &dataplane->adjs);
	route_table_free(&dataplane->routes, &dataplane->adjs);
	transmit_disconnect(dataplane);
	for (uint16_t i = 0; i < dataplane->worker_count; i++)
		worker_free(dataplane->workers[i]);
	punt_close(&dataplane->punted);
	port_table_close(&dataplane->ports);
	capture_table_free(&dataplane->captures);
	reclaim_free(&dataplane->reclaimer);
	free(dataplane);
}

static void free_header(void *owner, void *header)
{
	(void)owner;
	free(header);
}

/* Retiring a header can free adjacencies, so the loop finds the next one by its key. */
void dataplane_refresh_adjacencies(struct dataplane *dataplane)
{
	struct adj_key key = {0};

	for (struct adjacency *adj = map_from(&dataplane->adjs.by_key, &key); adj != NULL;
	     adj = map_after(&dataplane->adjs.by_key, &key)) {
		void *old = adj_refresh(&dataplane->adjs, adj);

		key = adj->key;
		if (old != NULL)
			reclaim_retire(&dataplane->reclaimer, free_header, NULL, old);
	}
}
