#include "dataplane/rx/classify.h"

#include "dataplane/base/ip.h"
#include "dataplane/rx/classify_fast.h"
#include "dataplane/state.h"

enum {
	/* Enough to rewrite the frame in place for any kind of output. */
	MIN_HEADROOM = ADJ_ETHERNET_SIZE + HBH_IPV6_OVERHEAD,
};

static enum drop_reason classify_unicast(struct worker *worker, struct packet *packet);

HOT_INLINE void finish_checksum(struct worker *worker, struct packet *packet)
{
	if (unlikely(ip_finish_offloaded_checksum(packet)))
		worker->ports[packet->port].checksums_finished++;
}

HOT_INLINE uint8_t ttl_in_header(const struct packet *packet)
{
	return packet->body[ip_is_v4(packet) ? IPV4_TTL_AT : IPV6_HOP_LIMIT_AT];
}

/* All copies of an IP packet leave with the same TTL, so it is set once, in the original. */
HOT_INLINE enum drop_reason prepare_to_forward(struct worker *worker, struct packet *packet)
{
	if (unlikely(!ip_address_is_routable(ip_source(packet), ip_is_v4(packet))))
		return DROP_BAD_SOURCE;
	finish_checksum(worker, packet);
	if (likely(packet->ttl > 1))
		ip_set_ttl(packet->body, ip_is_v4(packet), packet->ttl - 1);
	return DROP_NONE;
}

HOT_INLINE bool is_snooped(const struct worker *worker, const struct packet *packet)
{
	const struct punt_rule *rule = likely(packet->protocol == IPPROTO_UDP)
					       ? NULL
					       : punt_rule_for(worker->dataplane, packet);

	return rule != NULL && rule->is_snooped;
}

HOT_INLINE enum drop_reason classify_group(struct worker *worker, struct packet *packet)
{
	if (unlikely(is_snooped(worker, packet)))
		return DROP_FOR_HOST;
	packet->table = ip_is_v4(packet) ? TABLE_IPV4_CHANNELS : TABLE_IPV6_CHANNELS;
	return prepare_to_forward(worker, packet);
}

/* An encapsulated packet keeps its outer TTL and class: RFC 3443 section 2.1, the uniform model. */
HOT_INLINE enum drop_reason classify_ip(struct worker *worker, struct packet *packet)
{
	if (!packet->was_encapsulated) {
		packet->ttl = ttl_in_header(packet);
		packet->traffic_class = ip_dscp_byte(packet) >> 5;
	}
	if (likely(packet->body_kind & BODY_GROUP))
		return classify_group(worker, packet);
	if (ip_is_to_group(packet))
		return is_snooped(worker, packet) ? DROP_FOR_HOST : DROP_LINK_LOCAL_GROUP;
	return classify_unicast(worker, packet);
}

static enum drop_reason decap_hbh(struct worker *worker, struct packet *packet)
{
	const uint8_t *udp = packet->body + packet->transport_at;
	const uint8_t *hbh = udp + UDP_HEADER_SIZE;
	uint16_t udp_length = packet->length - packet->transport_at;

	finish_checksum(worker, packet);
	if (hbh[0] != HBH_VERSION || load_be16(udp + UDP_LENGTH_AT) != udp_length ||
	    load_be16(hbh + HBH_LENGTH_AT) != udp_length - UDP_HEADER_SIZE ||
	    !ip_udp_checksum_holds(packet))
		return DROP_BAD_HBH_DATA;
	packet_skip(packet, packet->transport_at + UDP_HEADER_SIZE + HBH_HEADER_SIZE);
	if (ip_parse_by_version(packet) != DROP_NONE || !(packet->body_kind & BODY_GROUP))
		return DROP_BAD_HBH_DATA;
	/* A middlebox that resets the outer TTL must not keep a loop alive. */
	packet->ttl = RTE_MIN(packet->ttl, ttl_in_header(packet));
	packet->was_encapsulated = true;
	return classify_group(worker, packet);
}

HOT_INLINE const uint8_t *destination_mac(const struct packet *packet)
{
	return rte_pktmbuf_mtod(packet->mbuf, const uint8_t *);
}

HOT_INLINE bool is_to_group_mac(const struct packet *packet)
{
	return (destination_mac(packet)[0] & 1) != 0;
}

HOT_INLINE bool is_to_other_mac(const struct packet *packet, const struct port *port)
{
	return memcmp(destination_mac(packet), &port->mac, sizeof(port->mac)) != 0 &&
	       !is_to_group_mac(packet);
}

/*
 * Finds any reason not to forward before the packet is changed, so that Linux gets it intact and
 * can send the ICMP error: RFC 1812 sections 5.2.7.1 (no route, too big) and 5.3.1 (TTL).
 */
static enum drop_reason check_route(const struct dataplane *dataplane, const struct route *route,
				    const struct packet *packet)
{
	if (route->flow == NULL)
		return route->target.kind == ROUTE_LINK ? DROP_NO_NEIGHBOR : DROP_NO_ROUTE;
	if (!dataplane->has_host)
		return DROP_NONE;
	if (__atomic_load_n(&dataplane->routes.is_incomplete, __ATOMIC_RELAXED))
		return DROP_NO_ROUTE;
	if (packet->ttl <= 1)
		return DROP_TTL_EXPIRED;

	const struct adj_header *header = adj_header(route->flow->outputs[0].adj);

	if (header->problem != DROP_NONE)
		return DROP_NO_NEIGHBOR;
	return packet->length <= header->mtu || ip_may_be_fragmented(packet) ? DROP_NONE
									     : DROP_MTU_EXCEEDED;
}

HOT_INLINE bool is_punted_in_transit(const struct dataplane *dataplane, const struct port *port,
				     const struct packet *packet)
{
	uint16_t udp_port =
		packet->protocol == IPPROTO_UDP
			? load_be16(packet->body + packet->transport_at + UDP_DESTINATION_AT)
			: 0;

	if (likely(!(dataplane->punted.transit_bits & punt_bit(packet->protocol, udp_port))) ||
	    port->config->role != PORT_CORE || packet->was_encapsulated || ip_is_hbh_data(packet))
		return false;

	const struct punt_rule *rule = punt_rule_for(dataplane, packet);

	return rule != NULL && rule->takes_transit;
}

static enum drop_reason classify_unicast(struct worker *worker, struct packet *packet)
{
	const struct dataplane *dataplane = worker->dataplane;
	const struct port *port = &dataplane->ports.items[packet->port];
	const uint8_t *destination = ip_destination(packet);
	const struct route *route =
		route_table_lookup(&dataplane->routes, destination, ip_is_v4(packet));
	bool is_local = route->target.kind == ROUTE_LOCAL;

	if (!packet->was_encapsulated) {
		if (is_to_other_mac(packet, port) && !port->device->takes_ip_for_any_mac)
			return DROP_OTHER_MAC;
		/* What came as a link-layer broadcast is not forwarded (RFC 1812 section 5.3.4). */
		if (is_to_group_mac(packet) && !is_local)
			return DROP_FOR_HOST;
	}
	if (is_local)
		return ip_is_hbh_data(packet) ? decap_hbh(worker, packet) : DROP_FOR_HOST;
	/* RFC 1812 section 5.3.7 */
	if (!ip_address_is_routable(destination, ip_is_v4(packet)))
		return DROP_BAD_DESTINATION;
	if (is_punted_in_transit(dataplane, port, packet))
		return DROP_FOR_HOST;

	enum drop_reason reason = check_route(dataplane, route, packet);

	packet->table = TABLE_ROUTES;
	packet->flow = route->flow;
	return reason != DROP_NONE ? reason : prepare_to_forward(worker, packet);
}

/* Takes the top entry off the body. */
HOT_INLINE void take_label(struct packet *packet)
{
	packet->label = load_be32(packet->body) >> MPLS_LABEL_SHIFT;
	packet->labels_in_body--;
	packet->body_kind = packet->labels_in_body > 0 ? BODY_LABEL : BODY_OPAQUE;
	packet->table = TABLE_LABELS;
	packet_skip(packet, MPLS_ENTRY_SIZE);
}

enum drop_reason classify_under_label(struct worker *worker, struct packet *packet)
{
	while (packet->labels_in_body > 0) {
		take_label(packet);
		if (!label_is_explicit_null(packet->label))
			return DROP_NONE;
	}

	enum drop_reason reason = ip_parse_by_version(packet);

	return reason != DROP_NONE ? reason : classify_ip(worker, packet);
}

void classify_popped_body(struct worker *worker, struct packet *packet)
{
	if (packet->body_kind != BODY_OPAQUE || ip_parse_by_version(packet) != DROP_NONE)
		return;
	finish_checksum(worker, packet);
	if (is_snooped(worker, packet) ||
	    !ip_address_is_routable(ip_source(packet), ip_is_v4(packet)))
		packet->body_kind = ip_is_v4(packet) ? BODY_IPV4_OTHER : BODY_IPV6_OTHER;
}

HOT_INLINE enum drop_reason classify_mpls(struct worker *worker, struct packet *packet)
{
	const struct port *port = &worker->dataplane->ports.items[packet->port];
	uint16_t stack_size = 0;

	if (unlikely(is_to_other_mac(packet, port)) && !port->device->takes_labels_for_any_mac)
		return DROP_OTHER_MAC;
	do {
		stack_size += MPLS_ENTRY_SIZE;
		if (unlikely(stack_size > packet->length ||
			     stack_size > MPLS_MAX_DEPTH * MPLS_ENTRY_SIZE))
			return DROP_BAD_LABEL_STACK;
	} while (!(load32(packet->body + stack_size - MPLS_ENTRY_SIZE) & htobe32(MPLS_BOTTOM)));

	/* RFC 3032 section 2.1 */
	uint32_t top = load_be32(packet->body);

	packet->ttl = (uint8_t)top;
	packet->traffic_class = top >> MPLS_CLASS_SHIFT & MPLS_CLASS_MASK;
	packet->labels_in_body = (uint8_t)(stack_size / MPLS_ENTRY_SIZE);
	packet->was_encapsulated = true;
	packet->length = stack_size + ip_length_under_labels(packet->body + stack_size,
							     packet->length - stack_size);
	take_label(packet);
	/* An explicit null is popped wherever it is in the stack (RFC 4182 section 2). */
	return unlikely(label_is_explicit_null(packet->label))
		       ? classify_under_label(worker, packet)
		       : DROP_NONE;
}

/* A tag with VLAN 0 carries only a priority (IEEE 802.1Q). */
HOT_INLINE enum drop_reason take_vlan_tag(const struct port *device_port, struct packet *packet,
					  uint16_t *type)
{
	if (packet->length < VLAN_TAG_SIZE)
		return DROP_TRUNCATED;

	uint16_t vlan = load_be16(packet->body) & VLAN_ID_MASK;

	if (vlan != 0) {
		if (device_port->sub_ports == NULL || device_port->sub_ports[vlan] == PORT_NONE)
			return DROP_UNKNOWN_VLAN;
		packet->port = device_port->sub_ports[vlan];
	}
	*type = load_be16(packet->body + 2);
	packet_skip(packet, VLAN_TAG_SIZE);
	return DROP_NONE;
}

HOT_INLINE enum drop_reason classify_ethernet(struct worker *worker, struct packet *packet)
{
	enum drop_reason reason = DROP_NONE;

	if (unlikely(packet->length < ETH_HEADER_SIZE))
		return DROP_TRUNCATED;

	uint16_t type = load_be16(packet->body + ETH_ADDRESSES_SIZE);

	packet_skip(packet, ETH_HEADER_SIZE);
	if (type == ETH_TYPE_VLAN || type == ETH_TYPE_SERVICE_VLAN) {
		reason =
			take_vlan_tag(&worker->dataplane->ports.items[packet->port], packet, &type);
		if (unlikely(reason != DROP_NONE))
			return reason;
	}
	if (type == ETH_TYPE_IPV4) {
		reason = ip_parse_v4(packet, frame_has_verified_ipv4(packet->mbuf));
		return unlikely(reason != DROP_NONE) ? reason : classify_ip(worker, packet);
	}
	/* RFC 5332 section 4 */
	if (type == ETH_TYPE_MPLS || type == ETH_TYPE_MPLS_UPSTREAM)
		return classify_mpls(worker, packet);
	if (type == ETH_TYPE_IPV6) {
		reason = ip_parse_v6(packet);
		return unlikely(reason != DROP_NONE) ? reason : classify_ip(worker, packet);
	}
	return type == ETH_TYPE_ARP ? DROP_FOR_HOST : DROP_UNKNOWN_PROTOCOL;
}

HOT_INLINE bool frame_is_writable(const struct rte_mbuf *frame)
{
	return frame->nb_segs == 1 && frame->data_off >= MIN_HEADROOM &&
	       rte_mbuf_refcnt_read(frame) == 1 && frame->buf_addr == frame + 1;
}

/* The workers' buffers hold the largest MTU, so all later steps see one writable segment. */
HOT_INLINE bool linearize(struct worker *worker, struct packet *packet)
{
	struct rte_mbuf *whole = rte_pktmbuf_copy(packet->mbuf, worker->frames.pool, 0, UINT32_MAX);

	if (whole == NULL)
		return false;
	rte_pktmbuf_free(packet->mbuf);
	packet->mbuf = whole;
	return true;
}

HOT_INLINE enum drop_reason classify_frame(struct worker *worker, struct packet *packet,
					   uint32_t length)
{
	if (unlikely(length > worker->dataplane->pools.longest_frame))
		return DROP_FRAME_TOO_LONG;
	if (!frame_is_writable(packet->mbuf) && !linearize(worker, packet))
		return DROP_NO_MBUF;
	packet->body = rte_pktmbuf_mtod(packet->mbuf, uint8_t *);
	packet->length = (uint16_t)length;
	return classify_ethernet(worker, packet);
}

static void count_received(struct worker_port *port, uint32_t packets, uint32_t bytes)
{
	port->rx_packets += packets;
	port->rx_bytes += bytes;
}

/* For all that classify_fast declines. Returns false if it has dropped or punted the frame. */
static __attribute__((noinline)) bool classify_slow(struct worker *worker, uint16_t port,
						    struct rte_mbuf *frame, struct packet *packet)
{
	uint32_t length = frame->pkt_len;

	*packet = (struct packet){.mbuf = frame, .port = port};

	enum drop_reason reason = classify_frame(worker, packet, length);

	count_received(&worker->ports[packet->port], 1, length);
	if (reason != DROP_NONE && !punt_offer(worker, packet, reason)) {
		worker_count_drop(worker, packet->port, NULL, reason);
		rte_pktmbuf_free(packet->mbuf);
	}
	return reason == DROP_NONE;
}

unsigned classify_burst(struct worker *worker, uint16_t port, struct rte_mbuf **frames,
			unsigned count, struct packet *restrict packets)
{
	const struct fast_port fast = fast_port_of(worker->dataplane, port);
	struct packet *next = packets;
	uint32_t fast_packets = count;
	uint32_t fast_bytes = 0;

	for (struct rte_mbuf **frame = frames; frame < frames + count; frame++) {
		if (likely(classify_fast(*frame, &fast, next))) {
			fast_bytes += (*frame)->pkt_len;
			next++;
		} else {
			fast_packets--;
			next += classify_slow(worker, port, *frame, next);
		}
	}
	count_received(&worker->ports[port], fast_packets, fast_bytes);
	return (unsigned)(next - packets);
}
