#include "dataplane/fib/adjacency.h"

#include <netinet/in.h>

#include "dataplane/worker/worker.h"
#include "lib/checksum.h"

void adj_table_init(struct adj_table *adjs, const struct port_table *ports,
		    const struct dataplane_setup *setup)
{
	*adjs = (struct adj_table){MAP_KEYED_BY(struct adj_key), ports, setup->resolve,
				   setup->resolve_context, 0};
}

static void prepare_ethernet(struct adj_header *header, const struct port *port,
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
static void prepare_hbh_v4(struct adj_header *header, const struct ip_address *source,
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

static void prepare_hbh_v6(struct adj_header *header, const struct ip_address *source,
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

static void prepare_host(struct adj_header *header, const struct ip_address *destination)
{
	memcpy(header->destination, destination->bytes, sizeof(header->destination));
	header->sum = checksum_fold(checksum_sum(header->destination, sizeof(header->destination)));
}

static struct adj_header prepare(const struct adj_table *adjs, const struct adj_key *key)
{
	struct adj_path path = key->address.family == IP_NONE
				       ? (struct adj_path){.port = key->port}
				       : adjs->resolve(adjs->resolve_context, key);
	struct adj_header header = {.port = path.port, .problem = path.problem};

	if (path.port != PORT_NONE && !adjs->ports->items[path.port].is_up)
		header.problem = DROP_LINK_DOWN;
	if (header.problem != DROP_NONE || key->kind == ADJ_SELF)
		return header;

	const struct port *port = &adjs->ports->items[path.port];

	header.mtu = port->mtu;
	header.takes_chains = port->device->takes_chains;
	prepare_ethernet(&header, port, &path.mac);
	header.descriptor = descriptor_of_adj(path.port, header.ethernet_size);
	header.port_offset = path.port * sizeof(struct worker_port);
	if (key->kind == ADJ_HOST)
		prepare_host(&header, &key->address);
	else if (key->kind == ADJ_HBH && key->address.family == IP_V4)
		prepare_hbh_v4(&header, &path.source, &key->address);
	else if (key->kind == ADJ_HBH)
		prepare_hbh_v6(&header, &path.source, &key->address);
	return header;
}

struct adjacency *adj_acquire(struct adj_table *adjs, const struct adj_key *key)
{
	struct adjacency *adj = map_find(&adjs->by_key, key);

	if (adj != NULL) {
		adj->users++;
		return adj;
	}

	struct adj_header *header = malloc(sizeof(*header));

	adj = malloc(sizeof(*adj));
	if (adj != NULL && header != NULL) {
		*header = prepare(adjs, key);
		*adj = (struct adjacency){
			.key = *key, .users = 1, .serial = ++adjs->last_serial, .header = header};
		if (map_insert(&adjs->by_key, adj) != NULL)
			return adj;
	}
	free(header);
	free(adj);
	return NULL;
}

void adj_release(struct adj_table *adjs, struct adjacency *adj)
{
	if (--adj->users > 0)
		return;
	map_remove(&adjs->by_key, &adj->key);
	free((void *)adj->header);
	free(adj);
}

void *adj_refresh(const struct adj_table *adjs, struct adjacency *adj)
{
	struct adj_header now = prepare(adjs, &adj->key);
	const struct adj_header *old = adj->header;
	struct adj_header *header =
		memcmp((const uint8_t *)&now, (const uint8_t *)old, sizeof(now)) != 0
			? malloc(sizeof(now))
			: NULL;

	if (header == NULL)
		return NULL;
	*header = now;
	__atomic_store_n(&adj->header, header, __ATOMIC_RELEASE);
	return (void *)old;
}
