#include "control/signalling/link_report.h"

#include <math.h>

#include "control/signalling/bandwidth.h"

#define LOSS_SCALE 1e9
#define COST_SCALE 1e3

static uint8_t scope_of(const struct node *node)
{
	return (uint8_t)node->settings->report_hops;
}

/* Link LSAs are flooded everywhere while any router needs the whole topology. */
static uint8_t scope_of_links(const struct node *node)
{
	return flood_next(node, &(struct lsa_id){.kind = LSA_TOPOLOGY_WANTED}, 1, NULL) != NULL
		       ? LSA_EVERYWHERE
		       : scope_of(node);
}

struct lsa_id link_report_id_to(uint32_t router)
{
	struct lsa_id lsa_id = {.kind = LSA_LINK};

	store_be32(lsa_id.subject, router);
	return lsa_id;
}

/* The far end's address tells parallel links apart. */
static struct lsa_id id_of_link(uint32_t to, uint32_t to_address)
{
	struct lsa_id lsa_id = link_report_id_to(to);

	store_be32(lsa_id.subject + sizeof(to), to_address);
	return lsa_id;
}

void link_report_write_quality(struct writer *body, const struct link_quality *quality)
{
	writer_be64(body, quality->bandwidth_kbps);
	writer_be32(body, quality->delay_us);
	writer_be32(body, quality->jitter_us);
	writer_be32(body, (uint32_t)llround(quality->loss * LOSS_SCALE));
	writer_be64(body, (uint64_t)llround(quality->cost * COST_SCALE));
}

struct link_quality link_report_read_quality(struct reader *body)
{
	struct link_quality quality = {.bandwidth_kbps = reader_be64(body)};

	quality.delay_us = reader_be32(body);
	quality.jitter_us = reader_be32(body);
	quality.loss = fmin(reader_be32(body) / LOSS_SCALE, 1);
	quality.cost = (double)reader_be64(body) / COST_SCALE;
	return quality;
}

/* Bandwidth held at each priority, lowest first. Unlimited links have no preemption. */
static void write_held(struct writer *body, const struct node_port *port)
{
	unsigned highest = 1;

	while (highest < LSP_PRIORITIES && port->held_kbps[highest] == 0)
		highest++;
	for (unsigned priority = LSP_LOWEST_PRIORITY;
	     priority >= highest && port->config->link.bandwidth_kbps != BANDWIDTH_UNLIMITED;
	     priority--)
		writer_be32(body, (uint32_t)MIN(port->held_kbps[priority], UINT32_MAX));
}

static void originate(const struct peer *peer)
{
	struct node *node = peer->node;
	const struct node_port *port = &node->ports[peer->key.port];
	struct lsa_id lsa_id = id_of_link(peer->key.id, ip_number(&peer->address));
	uint8_t bytes[LSA_BODY_SIZE];
	struct writer body = writer_over(bytes, sizeof(bytes));

	if (!peer->session.is_up) {
		flood_withdraw(node, &lsa_id);
		return;
	}
	writer_copy(&body, port->ipv4.bytes, 4);
	writer_be64(&body, bandwidth_available_kbps(node, peer->key.port));
	link_report_write_quality(&body, &port->config->link);
	write_held(&body, port);
	flood_originate(node, &lsa_id, scope_of_links(node), &body);
}

void link_report_peer_changed(const struct peer *peer)
{
	peer->node->link_changes++;
	originate(peer);
}

void link_report_all(struct node *node)
{
	PEERS_FOREACH (peer, node)
		originate(peer);
}

struct te_link link_report_read(const struct lsa *lsa)
{
	struct reader subject = lsa_subject(lsa);
	struct reader body = lsa_body(lsa);
	struct te_link link = {.from = lsa->key.origin, .to = reader_be32(&subject)};
	uint64_t *available_kbps = link.available_kbps;

	link.to_address = reader_be32(&subject);
	link.from_address = reader_be32(&body);
	available_kbps[LSP_LOWEST_PRIORITY] = reader_be64(&body);
	link.quality = link_report_read_quality(&body);
	for (unsigned priority = LSP_LOWEST_PRIORITY; priority > 0; priority--)
		available_kbps[priority - 1] = available_kbps[priority] + reader_be32(&body);
	return link;
}

const struct lsa *link_report_find(const struct node *node, uint32_t from, uint32_t to,
				   uint32_t to_address)
{
	struct lsa_id lsa_id = id_of_link(to, to_address);

	LSA_FOREACH (lsa, node, &lsa_id, sizeof(lsa_id)) {
		if (lsa->key.origin == from)
			return lsa;
	}
	return NULL;
}

bool link_report_from(const struct peer *peer, struct te_link *link)
{
	const struct node *node = peer->node;
	const struct lsa *lsa = link_report_find(node, peer->key.id, node->id,
						 ip_number(&node->ports[peer->key.port].ipv4));

	if (lsa != NULL)
		*link = link_report_read(lsa);
	return lsa != NULL;
}

void link_report_port_changed(struct node *node, uint16_t port)
{
	PEERS_FOREACH (peer, node) {
		if (peer->key.port == port)
			originate(peer);
	}
}

static struct lsa_id id_of_subnet(const struct ip_prefix *prefix)
{
	struct lsa_id lsa_id = {LSA_SUBNET, {prefix->address.family, prefix->length}};

	memcpy(lsa_id.subject + 2, prefix->address.bytes, sizeof(prefix->address.bytes));
	return lsa_id;
}

bool link_report_subnet_holds(const struct lsa *lsa, const struct ip_address *address)
{
	struct reader subject = lsa_subject(lsa);
	bool is_same_family = reader_u8(&subject) == address->family;
	struct ip_prefix prefix = {.length = reader_u8(&subject)};

	prefix.address = ip_read(&subject, address->family);
	return is_same_family && prefix.length <= 8 * ip_size(address) &&
	       prefix_contains(&prefix, address);
}

static bool is_own_subnet(const struct node *node, const struct lsa_id *lsa_id)
{
	for (size_t i = 0; i < node->subnet_count; i++) {
		struct lsa_id own = id_of_subnet(&node->subnets[i].prefix);

		if (memcmp(&own, lsa_id, sizeof(own)) == 0)
			return true;
	}
	return false;
}

void link_report_subnets_changed(struct node *node)
{
	LSA_FOREACH (lsa, node, &(struct lsa_id){.kind = LSA_SUBNET}, 1) {
		if (lsa->key.origin == node->id && !is_own_subnet(node, &lsa->key.lsa_id))
			flood_withdraw(node, &lsa->key.lsa_id);
	}
	for (size_t i = 0; i < node->subnet_count; i++) {
		struct lsa_id lsa_id = id_of_subnet(&node->subnets[i].prefix);

		flood_originate(node, &lsa_id, scope_of(node), NULL);
	}
}
