/* Adding up the workers' counters for the control core. */
#include <rte_version.h>

#include "dataplane/state.h"
#include "dataplane/tx/replicate.h"

static uint64_t read_counter(const uint64_t *counter)
{
	return __atomic_load_n(counter, __ATOMIC_RELAXED);
}

static void add_drops(struct drop_counters *total, const struct drop_counters *part)
{
	uint32_t mtu_needed = __atomic_load_n(&part->mtu_needed, __ATOMIC_RELAXED);

	for (size_t reason = 0; reason < DROP_REASON_COUNT; reason++)
		total->by_reason[reason] += read_counter(&part->by_reason[reason]);
	total->mtu_needed = RTE_MAX(total->mtu_needed, mtu_needed);
}

bool dataplane_report_flow(const struct dataplane *dataplane, uint32_t id,
			   struct flow_report *report)
{
	const struct flow_slot *slot = &dataplane->flows.slots[id];
	const struct flow *flow = slot->flow;
	struct flow_output *outputs = calloc(flow->output_count + 1, sizeof(*outputs));

	if (outputs == NULL)
		return false;
	*report = (struct flow_report){
		.spec = {slot->entry.match, slot->entry.owner, outputs, flow->output_count,
			 (flow->checks & CHECK_RPF) != 0, (flow->checks & CHECK_ENCAPSULATED) != 0,
			 flow->extras != NULL ? flow->extras->rate_kbps : 0, flow->is_reserved}};
	for (size_t i = 0; i < flow->output_count; i++)
		outputs[i] = flow_describe_output(flow, &flow->outputs[i]);
	for (uint16_t i = 0; i < dataplane->worker_count; i++) {
		const struct worker *worker = dataplane->workers[i];

		report->packets += read_counter(&worker->flow_traffic[id].packets);
		report->bytes += read_counter(&worker->flow_traffic[id].bytes);
		add_drops(&report->drops, &worker->flow_drops[id]);
	}
	return true;
}

struct flow_totals dataplane_flow_totals(const struct dataplane *dataplane, uint32_t id)
{
	struct flow_totals totals = {0};

	for (uint16_t i = 0; i < dataplane->worker_count; i++) {
		const struct worker *worker = dataplane->workers[i];

		totals.packets += read_counter(&worker->flow_traffic[id].packets);
		totals.bytes += read_counter(&worker->flow_traffic[id].bytes);
		for (size_t reason = 0; reason < DROP_REASON_COUNT; reason++)
			totals.drops += read_counter(&worker->flow_drops[id].by_reason[reason]);
	}
	return totals;
}

uint64_t dataplane_flow_arrivals(const struct dataplane *dataplane, const struct flow_key *key)
{
	const struct flow *flow = flow_table_find(&dataplane->flows, key);
	uint64_t total = 0;

	for (uint16_t i = 0; flow != NULL && i < dataplane->worker_count; i++) {
		const struct worker *worker = dataplane->workers[i];

		total += read_counter(&worker->flow_traffic[flow->id].packets) +
			 read_counter(&worker->flow_drops[flow->id].by_reason[DROP_NO_OUTPUTS]);
	}
	return total;
}

void dataplane_report_port(const struct dataplane *dataplane, uint16_t port,
			   struct port_report *report)
{
	const struct port *shared = &dataplane->ports.items[port];
	struct device *device = shared->device;

	*report = (struct port_report){.driver = device->driver,
				       .link = dataplane_link(dataplane, port),
				       .mode = device->mode,
				       .rx_queues = device->rx_queues,
				       .tx_queues = device->tx_queues,
				       .rx_ring = device->rx_ring,
				       .tx_ring = device->tx_ring};
	if (device->interface_queues != 0)
		report->rx_queues = __atomic_load_n(&device->interface_queues, __ATOMIC_RELAXED);
	report->link.is_up &= dataplane_has_carrier(dataplane, port);
	report->drops = *shared->control_drops;
	if (device->ops->count_losses != NULL && !port_is_sub_port(shared))
		device->ops->count_losses(device, report->drops.by_reason);
	for (uint16_t i = 0; i < dataplane->worker_count; i++) {
		const struct worker_port *own = &dataplane->workers[i]->ports[port];

		report->rx_packets += read_counter(&own->rx_packets);
		report->rx_bytes += read_counter(&own->rx_bytes);
		report->tx_packets += read_counter(&own->tx_packets);
		report->tx_bytes += read_counter(&own->tx_bytes);
		report->checksums_finished += read_counter(&own->checksums_finished);
		report->control_packets += read_counter(&own->control_packets);
		report->queue_depth += read_counter(&own->queue_depth);
		add_drops(&report->drops, &own->drops);
	}
}

uint32_t dataplane_longest_wait_us(const struct dataplane *dataplane, uint16_t port, double seconds)
{
	uint64_t now_ns = dataplane->now_ns();
	uint64_t since_ns = now_ns - RTE_MIN((uint64_t)(seconds * 1e9), now_ns);
	uint32_t longest_us = 0;

	for (uint16_t i = 0; i < dataplane->worker_count; i++)
		longest_us = RTE_MAX(
			longest_us,
			backlog_longest_wait_us(&dataplane->workers[i]->ports[port], since_ns));
	return longest_us;
}

void dataplane_report(const struct dataplane *dataplane, struct dataplane_report *report)
{
	*report = (struct dataplane_report){
		.dpdk_version = rte_version() + strlen("DPDK "),
		.vector_code = replicate_choose().name,
		.has_hugepages = rte_eal_has_hugepages() != 0,
		.is_out_of_mbufs = pools_are_exhausted(&dataplane->pools),
		.flows = dataplane->flows.count,
	};
	pools_count(&dataplane->pools, &report->mbufs, &report->mbufs_in_use);
}
