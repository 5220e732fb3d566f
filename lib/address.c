#include "lib/address.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "lib/reader.h"
#include "lib/text.h"
#include "lib/util.h"
#include "lib/writer.h"

struct ip_address ip_from_bytes(enum ip_family family, const uint8_t *bytes)
{
	struct ip_address address = {.family = family};

	memcpy(address.bytes, bytes, ip_size(&address));
	return address;
}

struct ip_address ip_from_number(uint32_t number)
{
	struct ip_address address = {.family = IP_V4};

	store_be32(address.bytes, number);
	return address;
}

uint32_t ip_number(const struct ip_address *address)
{
	return load_be32(address->bytes);
}

struct ip_address ip_read(struct reader *reader, enum ip_family family)
{
	struct ip_address address = {.family = family};

	reader_copy(reader, address.bytes, ip_size(&address));
	return address;
}

void ip_write(struct writer *writer, const struct ip_address *address)
{
	writer_copy(writer, address->bytes, ip_size(address));
}

bool ip_parse(const char *text, struct ip_address *address)
{
	bool is_v6 = strchr(text, ':') != NULL;

	*address = (struct ip_address){.family = is_v6 ? IP_V6 : IP_V4};
	return inet_pton(is_v6 ? AF_INET6 : AF_INET, text, address->bytes) == 1;
}

struct address_text ip_format(const struct ip_address *address)
{
	struct address_text out;

	inet_ntop(address->family == IP_V6 ? AF_INET6 : AF_INET, address->bytes, out.text,
		  sizeof(out.text));
	return out;
}

size_t ip_size(const struct ip_address *address)
{
	return address->family == IP_V6 ? 16 : 4;
}

bool ip_equal(const struct ip_address *a, const struct ip_address *b)
{
	return memcmp(a, b, sizeof(*a)) == 0;
}

bool ip_is_multicast(const struct ip_address *address)
{
	return (address->family == IP_V6 ? ipv6_is_multicast : ipv4_is_multicast)(address->bytes);
}

bool ip_is_link_local(const struct ip_address *address)
{
	return (address->family == IP_V6 ? ipv6_is_link_local : ipv4_is_link_local)(address->bytes);
}

bool ip_is_host(const struct ip_address *address)
{
	return (address->family == IP_V6 ? ipv6_is_host : ipv4_is_host)(address->bytes);
}

/* 232.0.0.0/8 and ff3x::/32 (RFC 4607 section 1) */
bool ip_is_ssm_group(const struct ip_address *group)
{
	return group->family == IP_V4
		       ? group->bytes[0] == 232
		       : load_be32(group->bytes) >> 20 == 0xff3 && load16(group->bytes + 2) == 0;
}

bool ip_is_routable_group(const struct ip_address *address)
{
	return address->family == IP_V6 ? ipv6_is_routable_group(address->bytes)
					: ipv4_is_routable_group(address->bytes);
}

bool prefix_parse(const char *text, struct ip_prefix *prefix)
{
	const char *slash = strchr(text, '/');
	char address[INET6_ADDRSTRLEN] = "";
	uint32_t length;

	if (slash == NULL || (size_t)(slash - text) >= sizeof(address))
		return false;
	memcpy(address, text, (size_t)(slash - text));
	if (!ip_parse(address, &prefix->address) ||
	    !text_to_uint(slash + 1, (uint32_t)ip_size(&prefix->address) * 8, &length))
		return false;
	prefix->length = (uint8_t)length;
	return true;
}

struct address_text prefix_format(const struct ip_prefix *prefix)
{
	struct address_text out = ip_format(&prefix->address);

	text_append(out.text, sizeof(out.text), "/%u", prefix->length);
	return out;
}

struct ip_prefix prefix_of(const struct ip_address *address, unsigned length)
{
	struct ip_prefix prefix = {.address.family = address->family, .length = (uint8_t)length};
	unsigned whole = length / 8;

	memcpy(prefix.address.bytes, address->bytes, whole);
	if (length % 8 != 0)
		prefix.address.bytes[whole] = address->bytes[whole] & (0xff00 >> length % 8);
	return prefix;
}

struct ip_prefix prefix_of_host(const struct ip_address *address)
{
	return prefix_of(address, (unsigned)ip_size(address) * 8);
}

bool prefix_contains(const struct ip_prefix *prefix, const struct ip_address *address)
{
	struct ip_prefix network = prefix_of(&prefix->address, prefix->length);
	struct ip_prefix candidate = prefix_of(address, prefix->length);

	return ip_equal(&network.address, &candidate.address);
}

/* In `shape`, x stands for a hexadecimal digit. */
static bool parse_mac_shaped(const char *text, const char *shape, struct mac_address *mac)
{
	unsigned digits = 0;

	*mac = (struct mac_address){0};
	for (; *shape != '\0'; shape++, text++) {
		int character = tolower((unsigned char)*text);

		if (*shape == 'x' ? !isxdigit(character) : character != *shape)
			return false;
		if (*shape != 'x')
			continue;

		int value = isdigit(character) ? character - '0' : character - 'a' + 10;

		mac->bytes[digits / 2] |= (uint8_t)(digits % 2 == 0 ? value << 4 : value);
		digits++;
	}
	return *text == '\0';
}

bool mac_parse(const char *text, struct mac_address *mac)
{
	return parse_mac_shaped(text, "xx:xx:xx:xx:xx:xx", mac) ||
	       parse_mac_shaped(text, "xx-xx-xx-xx-xx-xx", mac) ||
	       parse_mac_shaped(text, "xxxx.xxxx.xxxx", mac);
}

struct address_text mac_format(const struct mac_address *mac)
{
	const uint8_t *bytes = mac->bytes;
	struct address_text out;

	snprintf(out.text, sizeof(out.text), "%02x:%02x:%02x:%02x:%02x:%02x", bytes[0], bytes[1],
		 bytes[2], bytes[3], bytes[4], bytes[5]);
	return out;
}

bool mac_is_set(const struct mac_address *mac)
{
	static const struct mac_address unset;

	return memcmp(mac, &unset, sizeof(unset)) != 0;
}

struct mac_address mac_of_group(const struct ip_address *group)
{
	const uint8_t *bytes = group->bytes;

	if (group->family == IP_V4)
		return (struct mac_address){
			{0x01, 0x00, 0x5e, bytes[1] & 0x7f, bytes[2], bytes[3]}};
	return (struct mac_address){{0x33, 0x33, bytes[12], bytes[13], bytes[14], bytes[15]}};
}

struct address_text ip_format_number(uint32_t number)
{
	struct ip_address address = ip_from_number(number);

	return ip_format(&address);
}

bool endpoint_parse(const char *text, struct endpoint *endpoint)
{
	size_t length = strcspn(text, ":");
	struct address_text host = {0};
	struct ip_address address;

	memcpy(host.text, text, MIN(length, sizeof(host.text) - 1));
	if (!ip_parse(host.text, &address) || !(ip_is_host(&address) || address.bytes[0] == 127) ||
	    (text[length] == ':' &&
	     !text_to_uint(text + length + 1, UINT16_MAX, &endpoint->udp_port)))
		return false;
	endpoint->address = ip_number(&address);
	return endpoint->udp_port != 0;
}

struct address_text endpoint_format(const struct endpoint *endpoint)
{
	struct address_text out = ip_format_number(endpoint->address);

	text_append(out.text, sizeof(out.text), ":%u", endpoint->udp_port);
	return out;
}
