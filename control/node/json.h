/* Values in JSON, as the protocols show them. */
#pragma once

#include <jansson.h>

#include "control/node/node.h"

/* kbit/s as Mbit/s, or microseconds as milliseconds. A whole number stays whole. */
static inline json_t *json_thousandths(uint64_t amount)
{
	return amount % 1000 == 0 ? json_integer((json_int_t)(amount / 1000))
				  : json_real((double)amount / 1000);
}

/* As Mbit/s; null if it is unlimited. */
static inline json_t *json_bandwidth(uint64_t kbps)
{
	return kbps != BANDWIDTH_UNLIMITED ? json_thousandths(kbps) : json_null();
}

static inline json_t *json_seconds(uint64_t duration_us)
{
	uint64_t whole_ms = duration_us / US_PER_MS;

	return json_real((double)whole_ms / 1000);
}

/* null for a timer that never runs out. */
static inline json_t *json_time_left(const struct node *node, uint64_t end_us)
{
	return end_us == TIME_NEVER ? json_null()
				    : json_seconds(end_us - MIN(end_us, node_now_us(node)));
}

static inline json_t *json_address(const struct ip_address *address)
{
	return address->family == IP_NONE ? json_null() : json_string(ip_format(address).text);
}

/* null for 0. */
static inline json_t *json_router(uint32_t id)
{
	return id != 0 ? json_string(ip_format_number(id).text) : json_null();
}

static inline json_t *json_dscp(uint8_t dscp)
{
	return dscp != DSCP_UNSET ? json_integer(dscp) : json_null();
}

static inline json_t *json_port(const struct node *node, uint32_t port)
{
	return port == PORT_NONE ? json_null() : json_string(node->ports[port].config->name);
}
