/* Runs in the kernel, on a shared port: which frames are the dataplane's. */
#include <linux/bpf.h>
#include <linux/in.h>
#include <linux/in6.h>

#include <bpf/bpf_helpers.h>

#include "dataplane/port/linux/steer.h"

struct {
	__uint(type, BPF_MAP_TYPE_XSKMAP);
	__uint(max_entries, STEER_MAX_QUEUES);
	__type(key, __u32);
	__type(value, __u32);
} sockets SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, VLAN_ID_MASK + 1);
	__type(key, __u32);
	__type(value, __u8);
} our_vlans SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, STEER_MAX_ADDRESSES);
	__type(key, struct ip_address);
	__type(value, __u8);
} our_addresses SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct steer_settings);
} settings SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct steer_counts);
} counts SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, MAX_PUNT_RULES);
	__type(key, __u32);
	__type(value, struct punt_rule);
} rules SEC(".maps");

/* Of an IP header's options, only a Router Alert is looked behind (RFC 2113 and RFC 2711). */
enum {
	IPV4_WITH_ALERT_SIZE = IPV4_HEADER_SIZE + 4,
	IPV6_WITH_ALERT_SIZE = IPV6_HEADER_SIZE + 8,
};

/* What a short frame lacks is zero. */
struct headers {
	__u8 ethernet[ETH_HEADER_SIZE];
	__u8 ip[IPV6_HEADER_SIZE + 2 * UDP_HEADER_SIZE];
} __attribute__((aligned(8)));

static __always_inline __u16 be16_at(const __u8 *at)
{
	return (__u16)(at[0] << 8 | at[1]);
}

static __always_inline __u16 type_of(const struct headers *frame)
{
	return be16_at(frame->ethernet + ETH_ADDRESSES_SIZE);
}

static __always_inline bool is_our_address(const __u8 *destination, __u8 family)
{
	struct ip_address address = {.family = family};

	__builtin_memcpy(address.bytes, destination, family == IP_V4 ? 4 : 16);
	return bpf_map_lookup_elem(&our_addresses, &address) != NULL;
}

static __always_inline void *entry_of(void *array, __u32 index)
{
	return bpf_map_lookup_elem(array, &index);
}

static __always_inline bool is_core(void)
{
	const struct steer_settings *port = entry_of(&settings, 0);

	return port != NULL && port->is_core;
}

static __always_inline bool is_tagged(const struct headers *frame)
{
	return type_of(frame) == ETH_TYPE_VLAN || type_of(frame) == ETH_TYPE_SERVICE_VLAN;
}

static __always_inline __u16 vlan_of(const struct headers *frame)
{
	return be16_at(frame->ip) & VLAN_ID_MASK;
}

static __always_inline bool is_our_vlan(__u16 vlan)
{
	const __u8 *flag = entry_of(&our_vlans, vlan);

	return flag != NULL && *flag != 0;
}

/* UDP counts only straight after the IP header. Zeros if the frame is not IP. */
static __always_inline struct punt_key key_of(const struct headers *frame)
{
	const __u8 *ip = frame->ip;
	const __u8 *next = ip + IPV6_HEADER_SIZE;
	__u8 protocol = ip[IPV4_PROTOCOL_AT];

	if (type_of(frame) == ETH_TYPE_IPV4) {
		bool is_first = (be16_at(ip + IPV4_FRAGMENT_AT) & IPV4_OFFSET_MASK) == 0;

		if (is_first && ip[0] == (IP_V4 << 4 | IPV4_HEADER_SIZE / 4))
			return punt_key_of(IP_V4, protocol, ip + IPV4_HEADER_SIZE, PUNT_KEY_BYTES);
		if (is_first && ip[0] == (IP_V4 << 4 | IPV4_WITH_ALERT_SIZE / 4))
			return punt_key_of(IP_V4, protocol, ip + IPV4_WITH_ALERT_SIZE,
					   PUNT_HEAD_SIZE);
		return (struct punt_key){.family = IP_V4, .ip_protocol = protocol};
	}
	if (type_of(frame) != ETH_TYPE_IPV6)
		return (struct punt_key){0};
	if (ip[IPV6_NEXT_HEADER_AT] == IPPROTO_HOPOPTS && next[1] == 0)
		return punt_key_of(IP_V6, next[0], ip + IPV6_WITH_ALERT_SIZE, PUNT_HEAD_SIZE);
	return punt_key_of(IP_V6, ip[IPV6_NEXT_HEADER_AT], next, PUNT_KEY_BYTES);
}

/* As punt_find. */
static __always_inline const struct punt_rule *rule_for(struct punt_key key)
{
	for (__u32 i = 0; i < MAX_PUNT_RULES; i++) {
		const struct punt_rule *rule = entry_of(&rules, i);

		if (rule == NULL || rule->ip_protocol == 0)
			break;
		if (punt_matches(rule, key))
			return rule;
	}
	return NULL;
}

static __always_inline bool has_group(const struct punt_rule *rule, const __u8 *group, __u8 family)
{
	bool is_listed = false;

#pragma unroll
	for (size_t i = 0; i < PUNT_RULE_GROUPS; i++) {
		__u8 difference = rule->groups[i].family ^ family;

#pragma unroll
		for (size_t at = 0; at < (family == IP_V4 ? 4 : 16); at++)
			difference |= rule->groups[i].bytes[at] ^ group[at];
		is_listed |= difference == 0;
	}
	return is_listed;
}

static __always_inline bool is_ipv4_fragment(const __u8 *ip, __u8 family)
{
	return family == IP_V4 &&
	       (be16_at(ip + IPV4_FRAGMENT_AT) & (IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)) != 0;
}

static __always_inline bool is_our_ip(const struct headers *frame, __u8 family)
{
	const __u8 *destination =
		frame->ip + (family == IP_V4 ? IPV4_DESTINATION_AT : IPV6_DESTINATION_AT);
	bool is_routable = family == IP_V4 ? ipv4_is_routable_group(destination)
					   : ipv6_is_routable_group(destination);

	if (is_routable &&
	    frame->ip[family == IP_V4 ? IPV4_PROTOCOL_AT : IPV6_NEXT_HEADER_AT] == IPPROTO_UDP)
		return true;

	struct punt_key key = key_of(frame);
	const struct punt_rule *rule = rule_for(key);

	if (rule != NULL && rule->is_snooped)
		return false;
	if (family == IP_V4 ? ipv4_is_multicast(destination) : ipv6_is_multicast(destination))
		return is_routable || (rule != NULL && has_group(rule, destination, family));
	if (key.udp_port == HBH_UDP_PORT && is_our_address(destination, family))
		return true;
	if (key.udp_port == HBH_UDP_PORT && (__u8)(key.head >> 8 * HBH_TYPE_AT) == HBH_TYPE_DATA)
		return false;
	/* Linux can reassemble a message, and we cannot. */
	if (rule == NULL || (key.udp_port == 0 && is_ipv4_fragment(frame->ip, family)))
		return false;
	if (is_core())
		return rule->takes_transit || is_our_address(destination, family);
	return !rule->is_core_only && is_our_address(destination, family);
}

static __always_inline bool is_ours(const struct headers *frame)
{
	switch (type_of(frame)) {
	case ETH_TYPE_IPV4:
		return is_our_ip(frame, IP_V4);
	case ETH_TYPE_IPV6:
		return is_our_ip(frame, IP_V6);
	case ETH_TYPE_MPLS:
	case ETH_TYPE_MPLS_UPSTREAM:
		return true;
	default:
		return false;
	}
}

/* The verifier wants to see that the length is from 1 to the size of the headers. */
#define LOAD_HEADERS(load, context, offset, frame_length, frame)                                   \
	({                                                                                         \
		__u64 length = (frame_length) - (offset);                                          \
		asm volatile("" : "+r"(length));                                                   \
		if (length > ETH_HEADER_SIZE + sizeof((frame)->ip))                                \
			length = ETH_HEADER_SIZE + sizeof((frame)->ip);                            \
		length > ETH_HEADER_SIZE &&load(context, offset, frame, length) == 0;              \
	})

static __always_inline bool wants(struct xdp_md *context, __u64 size)
{
	struct headers frame = {0};

	if (!LOAD_HEADERS(bpf_xdp_load_bytes, context, 0, size, &frame))
		return false;
	if (is_tagged(&frame)) {
		if (vlan_of(&frame) != 0)
			return is_our_vlan(vlan_of(&frame));
		/* VLAN 0 carries only a priority. Read from a tag further on, it looks untagged. */
		frame = (struct headers){0};
		if (!LOAD_HEADERS(bpf_xdp_load_bytes, context, VLAN_TAG_SIZE, size, &frame))
			return false;
	}
	return is_ours(&frame);
}

SEC("xdp") int steer(struct xdp_md *context)
{
	const struct steer_settings *port = entry_of(&settings, 0);
	struct steer_counts *missed = entry_of(&counts, 0);
	__u64 size = bpf_xdp_get_buff_len(context);
	__u32 queue = context->rx_queue_index;

	if (port == NULL || missed == NULL || !wants(context, size))
		return XDP_PASS;
	if (size > port->longest_frame) {
		__sync_fetch_and_add(&missed->too_long, 1);
		return XDP_PASS;
	}
	if (bpf_redirect_map(&sockets, queue, XDP_PASS) == XDP_REDIRECT)
		return XDP_REDIRECT;
	__sync_fetch_and_add(&missed->unread, 1);
	if (queue >= missed->queues_seen)
		missed->queues_seen = queue + 1;
	return XDP_PASS;
}

/*
 * Snooped messages go on to Linux, which is a host too. This picks the dataplane's copy of them.
 * Linux has taken the VLAN tag off.
 */
SEC("socket") int snoop(struct __sk_buff *context)
{
	struct steer_counts *seen = entry_of(&counts, 0);
	struct headers frame = {0};

	if (!LOAD_HEADERS(bpf_skb_load_bytes, context, 0, context->len, &frame))
		return 0;
	if (seen != NULL && !eth_type_is_for_any_host(type_of(&frame)))
		__sync_fetch_and_add(&seen->others, 1);
	if (context->vlan_present && (context->vlan_tci & VLAN_ID_MASK) != 0)
		return 0;
	if ((frame.ethernet[0] & 1) == 0)
		return 0;

	const struct punt_rule *rule = rule_for(key_of(&frame));

	return rule != NULL && rule->is_snooped ? (int)context->len : 0;
}

char licence[] SEC("license") = "Dual BSD/GPL";
