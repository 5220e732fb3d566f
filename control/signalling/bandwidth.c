#include "control/signalling/bandwidth.h"

#include "control/signalling/link_report.h"

uint64_t bandwidth_available_kbps(const struct node *node, uint16_t port)
{
	uint64_t capacity_kbps = node->ports[port].config->link.bandwidth_kbps;

	if (capacity_kbps == BANDWIDTH_UNLIMITED)
		return capacity_kbps;
	return capacity_kbps - MIN(capacity_kbps, node->ports[port].reserved_kbps);
}

bool bandwidth_reserve(struct node *node, uint16_t port, uint64_t kbps)
{
	if (kbps > bandwidth_available_kbps(node, port))
		return false;
	node->ports[port].reserved_kbps += kbps;
	link_report_port_changed(node, port);
	return true;
}

void bandwidth_release(struct node *node, uint16_t port, uint64_t kbps)
{
	node->ports[port].reserved_kbps -= kbps;
	link_report_port_changed(node, port);
}

uint64_t bandwidth_available_at_kbps(const struct node *node, uint16_t port, unsigned priority)
{
	uint64_t kbps = bandwidth_available_kbps(node, port);

	while (kbps != BANDWIDTH_UNLIMITED && ++priority < LSP_PRIORITIES)
		kbps += node->ports[port].held_kbps[priority];
	return kbps;
}
