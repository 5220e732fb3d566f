/* Runs in the kernel, on a shared port: which frames are the dataplane's. */
#include <stdbool.h>

#include <linux/bpf.h>
#include <linux/in.h>
#include <linux/in6.h>

#include <bpf/bpf_helpers.h>

#include "dataplane/port/linux/steer.h"
#include "model/wire.h"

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
	__type(key, struct steer_address);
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

/* Enough for MLD behind its Router Alert. What a short frame lacks is zero. */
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

static __always_inline bool is_mld_type(__u8 type)
{
	return (type >= MLD_QUERY && type <= MLD_DONE) || type == MLD_V2_REPORT;
}

static __always_inline bool is_membership(const struct headers *frame)
{
	const __u8 *next = frame->ip + IPV6_HEADER_SIZE;

	if (type_of(frame) == ETH_TYPE_IPV4)
		return frame->ip[IPV4_PROTOCOL_AT] == IPPROTO_IGMP;
	if (type_of(frame) != ETH_TYPE_IPV6)
		return false;
	if (frame->ip[IPV6_NEXT_HEADER_AT] == IPPROTO_ICMPV6)
		return is_mld_type(next[0]);
	return frame->ip[IPV6_NEXT_HEADER_AT] == IPPROTO_HOPOPTS && next[0] == IPPROTO_ICMPV6 &&
	       next[1] == 0 && is_mld_type(next[8]);
}

static __always_inline bool is_our_address(const __u8 *destination, __u8 family)
{
	struct steer_address address = {.family = family};

	__builtin_memcpy(address.bytes, destination, family == 4 ? 4 : 16);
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

static __always_inline bool is_passing_signal(const __u8 *udp)
{
	return udp[UDP_HEADER_SIZE + HBH_TYPE_AT] != HBH_TYPE_DATA && is_core();
}

static __always_inline bool is_our_ipv4(const __u8 *ip)
{
	const __u8 *destination = ip + IPV4_DESTINATION_AT;
	bool is_to_our_port =
		ip[0] == 0x45 && ip[IPV4_PROTOCOL_AT] == IPPROTO_UDP &&
		(be16_at(ip + IPV4_FRAGMENT_AT) & IPV4_OFFSET_MASK) == 0 &&
		be16_at(ip + IPV4_HEADER_SIZE + UDP_DESTINATION_AT) == SIGNAL_UDP_PORT;

	if (destination[0] >> 4 == 0xe)
		return destination[0] != 224 || (destination[1] | destination[2]) != 0 ||
		       (destination[3] == SIGNAL_GROUP_LAST_BYTE && is_to_our_port);
	if (ip[IPV4_PROTOCOL_AT] == IPPROTO_RSVP)
		return is_core() && (be16_at(ip + IPV4_FRAGMENT_AT) &
				     (IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)) == 0;
	return is_to_our_port &&
	       (is_our_address(destination, 4) || is_passing_signal(ip + IPV4_HEADER_SIZE));
}

static __always_inline bool is_our_ipv6(const __u8 *ip)
{
	const __u8 *destination = ip + IPV6_DESTINATION_AT;
	const __u8 *udp = ip + IPV6_HEADER_SIZE;

	if (destination[0] == 0xff)
		return (destination[1] & 0x0f) > 2;
	return ip[IPV6_NEXT_HEADER_AT] == IPPROTO_UDP &&
	       be16_at(udp + UDP_DESTINATION_AT) == HBH_UDP_PORT &&
	       (is_our_address(destination, 6) || is_passing_signal(udp));
}

static __always_inline bool is_ours(const struct headers *frame)
{
	switch (type_of(frame)) {
	case ETH_TYPE_IPV4:
		return !is_membership(frame) && is_our_ipv4(frame->ip);
	case ETH_TYPE_IPV6:
		return !is_membership(frame) && is_our_ipv6(frame->ip);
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
 * IGMP and MLD go on to Linux, which is a host too. This picks the dataplane's copy of them. Linux
 * has taken the VLAN tag off.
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
	return (frame.ethernet[0] & 1) != 0 && is_membership(&frame) ? (int)context->len : 0;
}

char licence[] SEC("license") = "Dual BSD/GPL";
