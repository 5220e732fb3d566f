/*
 * Punt rules: how a protocol asks for its packets. The workers, the XDP program and the devices'
 * filters all work from one list of them, and the same match picks the protocol that gets a packet.
 * The XDP program includes this file, so it uses no C library. Its functions are always inlined,
 * since one in BPF cannot take or return a struct.
 */
#pragma once

#include "lib/address.h"
#include "lib/inline.h"
#include "model/wire.h"

enum {
	MAX_PUNT_RULES = 16,
	PUNT_RULE_TYPES = 4,
	PUNT_RULE_GROUPS = 3,
	PUNT_HEAD_SIZE = 4, /* how much of a message a rule can see */
	PUNT_KEY_BYTES = UDP_HEADER_SIZE + PUNT_HEAD_SIZE,
	PUNT_UDP = 17,
};

/*
 * A rule takes what is sent to one of this router's addresses or to a link-local group, with at
 * least eight bytes after the IP header. A list of rules ends with zeros, and so does each list in
 * a rule unless it is full.
 */
struct punt_rule {
	uint8_t family; /* enum ip_family; IP_NONE for both */
	uint8_t ip_protocol;
	uint16_t udp_port; /* the destination, if that is UDP */

	uint8_t type_at;		      /* the type's offset in the message */
	uint8_t types[PUNT_RULE_TYPES];	      /* to take; none means all */
	uint8_t hello_types[PUNT_RULE_TYPES]; /* are policed apart, so that neighbours stay up */

	/*
	 * For hosts' messages, which Linux gets too. They are taken whatever their group and their
	 * length, and are never forwarded to a group. Not for UDP, which the fast path forwards.
	 */
	bool is_snooped;
	/* Edge ports need not receive it. What does reach a worker there is still punted. */
	bool is_core_only;
	bool takes_transit; /* on core ports, also unicast that is addressed to others */
	struct ip_address groups[PUNT_RULE_GROUPS]; /* link-local ones that ports must receive */
};

/* What a rule is matched against. */
struct punt_key {
	uint8_t family;
	uint8_t ip_protocol;
	uint16_t udp_port;
	uint32_t head; /* the message's first bytes, the first lowest; zeros where it has none */
};

/* `payload` follows the IP header. Up to PUNT_KEY_BYTES of it are read. */
HOT_INLINE struct punt_key punt_key_of(uint8_t family, uint8_t ip_protocol, const uint8_t *payload,
				       size_t length)
{
	struct punt_key key = {family, ip_protocol, 0, 0};
	size_t start = 0;

	if (ip_protocol == PUNT_UDP && length >= UDP_HEADER_SIZE) {
		key.udp_port = (uint16_t)(payload[UDP_DESTINATION_AT] << 8 |
					  payload[UDP_DESTINATION_AT + 1]);
		start = UDP_HEADER_SIZE;
	}
	for (size_t i = 0; i < PUNT_HEAD_SIZE && start + i < length; i++)
		key.head |= (uint32_t)payload[start + i] << 8 * i;
	return key;
}

/* `types` is one of the rule's two lists. */
HOT_INLINE bool punt_has_type(const struct punt_rule *rule, const uint8_t *types,
			      struct punt_key key)
{
	uint8_t type = (uint8_t)(key.head >> rule->type_at % PUNT_HEAD_SIZE * 8);

	for (size_t i = 0; i < PUNT_RULE_TYPES && types[i] != 0; i++) {
		if (types[i] == type)
			return true;
	}
	return false;
}

HOT_INLINE bool punt_matches(const struct punt_rule *rule, struct punt_key key)
{
	return rule->ip_protocol == key.ip_protocol && rule->udp_port == key.udp_port &&
	       (rule->family == IP_NONE || rule->family == key.family) &&
	       (rule->types[0] == 0 || punt_has_type(rule, rule->types, key));
}

/* NULL is an empty list. */
#define PUNT_RULE_FOREACH(rule, rules)                                                             \
	for (const struct punt_rule *(rule) = (rules); (rule) != NULL && (rule)->ip_protocol != 0; \
	     (rule)++)

/* The first that matches, or NULL. */
HOT_INLINE const struct punt_rule *punt_find(const struct punt_rule *rules, struct punt_key key)
{
	PUNT_RULE_FOREACH (rule, rules) {
		if (punt_matches(rule, key))
			return rule;
	}
	return NULL;
}
