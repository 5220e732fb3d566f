#include "dataplane/port/linux/packet_share.h"

#include <netinet/in.h>
#include <stdint.h>

#include <linux/filter.h>

#include "dataplane/port/stream_key.h"
#include "lib/util.h"

enum {
	MAX_LINES = 96 + 2 * MAX_PUNT_RULES,
	WORD_SIZE = 4,
	/* Stands for a jump to the next key's lines, until we know where that is. */
	NEXT_KEY = 0xff,
};

static const uint32_t GOLDEN_RATIO = 0x9e3779b1;

/* Classic BPF, which needs no privilege. */
struct filter {
	struct sock_filter lines[MAX_LINES];
	uint16_t length;
};

static void add_jump(struct filter *filter, uint16_t test, uint32_t value, uint8_t if_true,
		     uint8_t if_false)
{
	filter->lines[filter->length++] =
		(struct sock_filter){BPF_JMP | test, if_true, if_false, value};
}

static void add(struct filter *filter, uint16_t code, uint32_t value)
{
	filter->lines[filter->length++] = (struct sock_filter){code, 0, 0, value};
}

static void add_hash(struct filter *filter, const struct stream_key *key)
{
	add(filter, BPF_LD | BPF_IMM, 0);
	for (unsigned at = 0; at < key->size; at += WORD_SIZE) {
		add(filter, BPF_MISC | BPF_TAX, 0);
		add(filter, BPF_LD | BPF_ABS, ETH_HEADER_SIZE + key->at + at);
		add(filter, BPF_ALU | BPF_XOR | BPF_X, 0);
	}
	add(filter, BPF_ALU | BPF_RSH, key->ignored_bits);
	add(filter, BPF_ALU | BPF_MUL, GOLDEN_RATIO);
	add(filter, BPF_ALU | BPF_RSH, 16);
}

/* Leaves the packets of that IP protocol to the first socket. */
static void add_exception(struct filter *filter, uint8_t protocol_at, uint8_t protocol)
{
	add(filter, BPF_LD | BPF_ABS | BPF_B, ETH_HEADER_SIZE + protocol_at);
	add_jump(filter, BPF_JEQ, protocol, NEXT_KEY, 0);
}

static void add_key(struct filter *filter, const struct stream_key *key,
		    const struct punt_rule *rules, unsigned share, unsigned share_count)
{
	uint16_t first = filter->length;

	add(filter, BPF_LD | BPF_ABS | BPF_H, ETH_ADDRESSES_SIZE);
	add_jump(filter, BPF_JEQ, key->ethertype, 0, NEXT_KEY);
	/* To read past the end would drop the frame uncounted. */
	add(filter, BPF_LD | BPF_LEN, 0);
	add_jump(filter, BPF_JGE, ETH_HEADER_SIZE + key->at + key->size, 0, NEXT_KEY);
	PUNT_RULE_FOREACH (rule, rules) {
		if (key->ethertype == ETH_TYPE_IPV4 && rule->is_snooped && rule->family != IP_V6)
			add_exception(filter, IPV4_PROTOCOL_AT, rule->ip_protocol);
	}
	/* In IPv6 they come behind a Router Alert (RFC 2711). */
	if (key->ethertype == ETH_TYPE_IPV6)
		add_exception(filter, IPV6_NEXT_HEADER_AT, IPPROTO_HOPOPTS);
	add_hash(filter, key);
	/* The high bits of the product are the well mixed ones. */
	add(filter, BPF_ALU | BPF_MUL, share_count);
	add(filter, BPF_ALU | BPF_RSH, 16);
	add_jump(filter, BPF_JEQ, share, 0, 1);
	add(filter, BPF_RET, UINT32_MAX);
	add(filter, BPF_RET, 0);
	for (uint16_t at = first; at < filter->length; at++) {
		struct sock_filter *line = &filter->lines[at];
		uint8_t distance = (uint8_t)(filter->length - at - 1);

		line->jt = line->jt == NEXT_KEY ? distance : line->jt;
		line->jf = line->jf == NEXT_KEY ? distance : line->jf;
	}
}

bool packet_share_attach(int socket, const struct punt_rule *rules, unsigned share,
			 unsigned share_count)
{
	struct filter filter = {0};

	for (size_t i = 0; i < ARRAY_SIZE(stream_keys); i++)
		add_key(&filter, &stream_keys[i], rules, share, share_count);
	/* Frames with no stream key go to the first socket. */
	add(&filter, BPF_RET, share == 0 ? UINT32_MAX : 0);

	struct sock_fprog program = {filter.length, filter.lines};

	return setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program)) == 0;
}
