/* IP addresses of both families, prefixes and MAC addresses. All can be compared with memcmp. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct reader;
struct writer;

enum ip_family {
	IP_NONE = 0,
	IP_V4 = 4,
	IP_V6 = 6,
};

struct ip_address {
	uint8_t family;	   /* enum ip_family */
	uint8_t bytes[16]; /* network order; zeros follow an IPv4 address */
};

struct ip_prefix {
	struct ip_address address;
	uint8_t length;
};

/* An IPv4 address, as a number, and a UDP port. No padding. */
struct endpoint {
	uint32_t address;
	uint32_t udp_port;
};

struct mac_address {
	uint8_t bytes[6];
};

/* Returned by value, so that ip_format(&address).text can be an argument. */
struct address_text {
	char text[52];
};

struct ip_address ip_from_bytes(enum ip_family family, const uint8_t *bytes);
/* An IPv4 address as a number, as router ids are kept. */
struct ip_address ip_from_number(uint32_t number);
uint32_t ip_number(const struct ip_address *address);
struct address_text ip_format_number(uint32_t number);
struct ip_address ip_read(struct reader *reader, enum ip_family family);
void ip_write(struct writer *writer, const struct ip_address *address);
bool ip_parse(const char *text, struct ip_address *address);
struct address_text ip_format(const struct ip_address *address);
size_t ip_size(const struct ip_address *address);
bool ip_equal(const struct ip_address *a, const struct ip_address *b);
bool ip_is_multicast(const struct ip_address *address);
bool ip_is_link_local(const struct ip_address *address);
/* An address that one host can have: not multicast, broadcast, loopback or unspecified. */
bool ip_is_host(const struct ip_address *address);
/* A multicast group whose scope is wider than a link. */
bool ip_is_routable_group(const struct ip_address *address);
bool ip_is_ssm_group(const struct ip_address *group);

/* Keeps the host bits, as an interface's address does. */
bool prefix_parse(const char *text, struct ip_prefix *prefix);
struct address_text prefix_format(const struct ip_prefix *prefix);
/* The prefix of that length which holds `address`. */
struct ip_prefix prefix_of(const struct ip_address *address, unsigned length);
struct ip_prefix prefix_of_host(const struct ip_address *address);
bool prefix_contains(const struct ip_prefix *prefix, const struct ip_address *address);

/* Takes ADDRESS:PORT, and ADDRESS alone, which leaves the port as it is. */
bool endpoint_parse(const char *text, struct endpoint *endpoint);
struct address_text endpoint_format(const struct endpoint *endpoint);

/* Takes 02:00:00:00:00:01, 02-00-00-00-00-01 and 0200.0000.0001. */
bool mac_parse(const char *text, struct mac_address *mac);
struct address_text mac_format(const struct mac_address *mac);
bool mac_is_set(const struct mac_address *mac);

/* RFC 1112 section 6.4 and RFC 2464 section 7 */
struct mac_address mac_of_group(const struct ip_address *group);

/* The same tests on addresses that lie in a packet. */

/* Not 0/8, 127/8, multicast or 255/8 (RFC 1812 section 5.3.7). */
static inline bool ipv4_is_host(const uint8_t *address)
{
	return address[0] != 0 && address[0] != 127 && address[0] >> 4 != 0xe && address[0] != 255;
}

static inline bool ipv4_is_multicast(const uint8_t *address)
{
	return address[0] >> 4 == 0xe;
}

static inline bool ipv4_is_link_local(const uint8_t *address)
{
	return address[0] == 169 && address[1] == 254;
}

/* 224.0.0.0/24 stays on its link (RFC 5771 section 4). */
static inline bool ipv4_is_routable_group(const uint8_t *address)
{
	return ipv4_is_multicast(address) && (address[0] != 224 || (address[1] | address[2]) != 0);
}

static inline bool ipv6_is_multicast(const uint8_t *address)
{
	return address[0] == 0xff;
}

/* ::/16 holds the unspecified, loopback and IPv4-mapped addresses. */
static inline bool ipv6_is_host(const uint8_t *address)
{
	return (address[0] | address[1]) != 0 && !ipv6_is_multicast(address);
}

static inline bool ipv6_is_link_local(const uint8_t *address)
{
	return address[0] == 0xfe && (address[1] & 0xc0) == 0x80;
}

/* Scopes up to 2 stay on their link, whatever the flags (RFC 4291 section 2.7). */
static inline bool ipv6_is_routable_group(const uint8_t *address)
{
	return ipv6_is_multicast(address) && (address[1] & 0x0f) > 2;
}
