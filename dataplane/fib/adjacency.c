#include "dataplane/fib/adjacency.h"

#include <netinet/in.h>

#include "dataplane/worker/worker.h"
#include "lib/checksum.h"

void hop_table_init(struct hop_table *hops, const struct port_table *ports,
		    const struct dataplane_setup *setup)
{
	*hops = (struct hop_table){MAP_KEYED_BY(struct adj_key), ports, setup->resolve,
				   setup->resolve_context, 0};
}

static void prepare_ethernet(struct hop_header *header, const struct port *port,
			     const struct mac_address *destination)
{
	uint16_t vlan = port->config->vlan;
	uint8_t *start = header->ethernet + (vlan != 0 ? 0 : VLAN_TAG_SIZE);

	memcpy(start, destination, sizeof(*destination));
	memcpy(start + sizeof(*destination), &port->mac, sizeof(port->mac));
	header->ethernet_size = ETH_HEADER_SIZE;
	if (vlan == 0)
		return;
	store_be16(start + ETH_ADDRESSES_SIZE, ETH_TYPE_VLAN);
	store_be16(start + ETH_ADDRESSES_SIZE + 2, vlan);
	header->ethernet_size += VLAN_TAG_SIZE;
}

static void prepare_hbh_udp(uint8_t *udp)
{
	store_be16(udp, HBH_UDP_PORT);
	store_be16(udp + UDP_DESTINATION_AT, HBH_UDP_PORT);
	udp[UDP_HEADER_SIZE] = HBH_VERSION;
	udp[UDP_HEADER_SIZE + HBH_TYPE_AT] = HBH_TYPE_DATA;
}

/* No router reassembles HBH data, so it may not be fragmented and needs no ID (RFC 6864). */
static void prepare_hbh_v4(struct hop_header *header, const struct ip_address *source,
			   const struct ip_address *destination)
{
	uint8_t *ip = header->hbh;

	ip[0] = 0x45;
	store_be16(ip + IPV4_FRAGMENT_AT, IPV4_DONT_FRAGMENT);
	ip[IPV4_PROTOCOL_AT] = IPPROTO_UDP;
	memcpy(ip + IPV4_SOURCE_AT, source->bytes, 4);
	memcpy(ip + IPV4_DESTINATION_AT, destination->bytes, 4);
	prepare_hbh_udp(ip + IPV4_HEADER_SIZE);
	header->sum = checksum_fold(checksum_sum(ip, IPV4_HEADER_SIZE));
}

static void prepare_hbh_v6(struct hop_header *header, const struct ip_address *source,
			   const struct ip_address *destination)
{
	uint8_t *ip = header->hbh;

	ip[IPV6_NEXT_HEADER_AT] = IPPROTO_UDP;
	memcpy(ip + IPV6_SOURCE_AT, source->bytes, 16);
	memcpy(ip + IPV6_DESTINATION_AT, destination->bytes, 16);
	prepare_hbh_udp(ip + IPV6_HEADER_SIZE);
	header->sum = checksum_fold(
		checksum_sum(ip + IPV6_SOURCE_AT, HBH_IPV6_OVERHEAD - IPV6_SOURCE_AT) +
		htobe16(IPPROTO_UDP));
}

static void prepare_host(struct hop_header *header, const struct ip_address *destination)
{
	memcpy(header->destination, destination->bytes, sizeof(header->destination));
	header->sum = checksum_fold(checksum_sum(header->destination, sizeof(header->destination)));
}

static struct hop_header prepare(const struct hop_table *hops, const struct adj_key *key)
{
	struct adj_path path = key->address.family == IP_NONE
				       ? (struct adj_path){.port = key->port}
				       : hops->resolve(hops->resolve_context, key);
	struct hop_header header = {.port = path.port, .problem = path.problem};

	if (path.port != PORT_NONE && !hops->ports->items[path.port].is_up)
		header.problem = DROP_LINK_DOWN;
	if (header.problem != DROP_NONE || key->kind == ADJ_SELF)
		return header;

	const struct port *port = &hops->ports->items[path.port];

	header.mtu = port->mtu;
	header.takes_chains = port->device->takes_chains;
	prepare_ethernet(&header, port, &path.mac);
	header.descriptor = descriptor_of_hop(path.port, header.ethernet_size);
	header.port_offset = path.port * sizeof(struct worker_port);
	if (key->kind == ADJ_HOST)
		prepare_host(&header, &key->address);
	else if (key->kind == ADJ_HBH && key->address.family == IP_V4)
		prepare_hbh_v4(&header, &path.source, &key->address);
	else if (key->kind == ADJ_HBH)
		prepare_hbh_v6(&header, &path.source, &key->address);
	return header;
}

struct hop *hop_acquire(struct hop_table *hops, const struct adj_key *key)
{
	struct hop *hop = map_find(&hops->by_key, key);

	if (hop != NULL) {
		hop->users++;
		return hop;
	}

	struct hop_header *header = malloc(sizeof(*header));

	hop = malloc(sizeof(*hop));
	if (hop != NULL && header != NULL) {
		*header = prepare(hops, key);
		*hop = (struct hop){
			.key = *key, .users = 1, .serial = ++hops->last_serial, .header = header};
		if (map_insert(&hops->by_key, hop) != NULL)
			return hop;
	}
	free(header);
	free(hop);
	return NULL;
}

void hop_release(struct hop_table *hops, struct hop *hop)
{
	if (--hop->users > 0)
		return;
	map_remove(&hops->by_key, &hop->key);
	free((void *)hop->header);
	free(hop);
}

void *hop_refresh(const struct hop_table *hops, struct hop *hop)
{
	struct hop_header now = prepare(hops, &hop->key);
	const struct hop_header *old = hop->header;
	struct hop_header *header =
		memcmp((const uint8_t *)&now, (const uint8_t *)old, sizeof(now)) != 0
			? malloc(sizeof(now))
			: NULL;

	if (header == NULL)
		return NULL;
	*header = now;
	__atomic_store_n(&hop->header, header, __ATOMIC_RELEASE);
	return (void *)old;
}
