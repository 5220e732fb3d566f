#include "control/te/view.h"

#include <stdlib.h>

#include "control/signalling/bandwidth.h"
#include "control/signalling/link_report.h"

enum {
	/* For our request to be flooded, and the link reports to come back. */
	GATHERING_US = 400000,
};

struct te_view {
	struct ted ted;
	bool is_imported;
	uint64_t link_changes; /* of the node, when the TED was filled */
	uint64_t complete_us;  /* 0 until it is wanted */
};

void te_start(struct node *node)
{
	node->te = must_calloc(1, sizeof(*node->te));
}

void te_stop(struct node *node)
{
	ted_free(&node->te->ted);
	free(node->te);
}

void te_import(struct node *node, struct te_links links)
{
	node->te->is_imported = true;
	ted_fill(&node->te->ted, links);
}

uint64_t te_want(struct node *node)
{
	struct te_view *view = node->te;

	if (view->complete_us == 0 && node->id != 0) {
		view->complete_us = node_now_us(node) + GATHERING_US;
		if (!view->is_imported) {
			flood_originate(node, &(struct lsa_id){.kind = LSA_TOPOLOGY_WANTED},
					LSA_EVERYWHERE, NULL);
			link_report_all(node);
		}
	}
	return view->is_imported ? 0 : view->complete_us;
}

/* The two-way check. A dead router's reports linger, but its neighbours withdraw theirs. */
static bool is_confirmed(const struct node *node, const struct te_link *link)
{
	return link_report_find(node, link->to, link->from, link->from_address) != NULL;
}

static struct te_links reported_links(const struct node *node)
{
	const struct lsa_id all = {.kind = LSA_LINK};
	size_t most = 0;

	LSA_FOREACH (lsa, node, &all, 1)
		most++;

	struct te_links links = {calloc(most + 1, sizeof(*links.items)), 0};

	if (links.items == NULL)
		return links;
	LSA_FOREACH (lsa, node, &all, 1) {
		links.items[links.count] = link_report_read(lsa);
		links.count += is_confirmed(node, &links.items[links.count]);
	}
	return links;
}

static void apply_own_reservations(const struct node *node, struct te_link *link)
{
	for (uint16_t port = 0; port < node->port_count; port++) {
		if (link->from_address == 0 ||
		    ip_number(&node->ports[port].ipv4) != link->from_address)
			continue;
		for (unsigned priority = 0; priority < LSP_PRIORITIES; priority++)
			link->available_kbps[priority] =
				MIN(link->quality.bandwidth_kbps,
				    bandwidth_available_at_kbps(node, port, priority));
	}
}

const struct ted *te_of(struct node *node)
{
	struct te_view *view = node->te;
	struct ted *ted = &view->ted;

	if (!view->is_imported && view->link_changes != node->link_changes) {
		view->link_changes = node->link_changes;
		ted_fill(ted, reported_links(node));
	}

	uint32_t self = ted_node_of_id(ted, node->id);

	if (self == GRAPH_NONE)
		return ted;
	GRAPH_FOREACH_OUT (arc, &ted->graph, self)
		apply_own_reservations(node, &ted->links[arc]);
	return ted;
}
