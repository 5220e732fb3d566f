#include "bench/replay/discovery.h"

#include "lib/reader.h"
#include "model/protocol.h"
#include "model/wire.h"

enum {
	OUTPUT_COUNT = 3,
};

/* Output n is on 192.0.2.(4n)/30, from the addresses kept for documentation (RFC 5737). */
static struct ip_address next_hop_of(unsigned output)
{
	return ip_from_bytes(IP_V4, (const uint8_t[]){192, 0, 2, (uint8_t)(4 * output + 2)});
}

static void add_output_port(json_t *ports, json_t *neighbors, unsigned output)
{
	struct ip_address next_hop = next_hop_of(output);
	json_t *name = json_sprintf("out%u", output + 1);

	json_array_append_new(ports, json_pack("{sO si}", "name", name, "mtu", MAX_MTU));
	json_array_append_new(neighbors,
			      json_pack("{so ss so}", "port", name, "address",
					ip_format(&next_hop).text, "mac",
					json_sprintf("02:00:00:00:ff:%02x", output + 1)));
}

bool discovery_configure(const char *const *input_ports, size_t count, struct config *config,
			 struct error *error)
{
	json_t *ports = json_array();
	json_t *neighbors = json_array();
	json_t *seen = json_object();

	for (unsigned output = 0; output < OUTPUT_COUNT; output++)
		add_output_port(ports, neighbors, output);
	for (size_t i = 0; i < count; i++) {
		if (json_object_get(seen, input_ports[i]) != NULL)
			continue;
		json_object_set_new(seen, input_ports[i], json_true());
		json_array_append_new(ports,
				      json_pack("{ss si}", "name", input_ports[i], "mtu", MAX_MTU));
	}

	json_t *document = json_pack("{si so so}", "version", CONFIG_VERSION, "ports", ports,
				     "neighbors", neighbors);
	bool is_valid = config_read(document, config, error);

	json_decref(document);
	json_decref(seen);
	return is_valid || error_locate(error, "the ports made up for --in");
}

/* Returns false if there are only explicit nulls, and leaves the reader at what is under them. */
static bool find_label(struct reader *reader, struct flow_key *key)
{
	for (;;) {
		uint32_t entry = reader_be32(reader);

		key->label = entry >> MPLS_LABEL_SHIFT;
		if (!label_is_explicit_null(key->label))
			return true;
		if (reader->overran || (entry & MPLS_BOTTOM) != 0) {
			key->label = 0;
			return false;
		}
	}
}

/* A host's report may be sent to the group itself, but is no stream. */
static bool is_snooped(uint8_t ip_protocol)
{
	PROTOCOL_FOREACH (protocol) {
		const struct punt_rule *rule =
			punt_find(protocol->punt_rules, punt_key_of(IP_V4, ip_protocol, NULL, 0));

		if (rule != NULL && rule->is_snooped)
			return true;
	}
	return false;
}

static bool find_channel(struct reader *reader, struct flow_key *key)
{
	uint8_t family = reader_peek(reader) >> 4;

	if (family != IP_V4 && family != IP_V6)
		return false;
	if (family == IP_V4) {
		reader_skip(reader, IPV4_PROTOCOL_AT);
		if (is_snooped(reader_u8(reader)))
			return false;
	}
	reader_skip(reader, family == IP_V4 ? IPV4_SOURCE_AT - IPV4_CHECKSUM_AT : IPV6_SOURCE_AT);
	key->source = ip_read(reader, family);
	key->group = ip_read(reader, family);
	return !reader->overran && ip_is_routable_group(&key->group) && ip_is_host(&key->source) &&
	       !ip_is_link_local(&key->source);
}

static bool find_key(const struct link_frame *frame, struct flow_key *key)
{
	struct reader reader = reader_over(frame->payload, frame->payload_length);
	bool is_mpls = frame->type == ETH_TYPE_MPLS || frame->type == ETH_TYPE_MPLS_UPSTREAM;

	if (is_mpls && find_label(&reader, key))
		return key->label >= LABEL_FIRST_UNRESERVED;
	return (is_mpls || frame->type == ETH_TYPE_IPV4 || frame->type == ETH_TYPE_IPV6) &&
	       find_channel(&reader, key);
}

void discovery_learn(struct router *router, const struct link_frame *frame)
{
	struct flow_output outputs[OUTPUT_COUNT];
	struct flow_spec flow = {.match.port = PORT_NONE,
				 .owner = FLOW_OWNER_CAPTURE,
				 .outputs = outputs,
				 .output_count = OUTPUT_COUNT};
	const struct flow_key *key = &flow.match.key;

	if (!find_key(frame, &flow.match.key) ||
	    dataplane_flow_owner(router->dataplane, key) != FLOW_OWNER_COUNT)
		return;
	for (unsigned i = 0; i < OUTPUT_COUNT; i++) {
		outputs[i] = (struct flow_output){.kind = OUTPUT_NATIVE, .port = (uint16_t)i};
		if (flow_key_is_label(key))
			outputs[i] = (struct flow_output){.kind = OUTPUT_VIA,
							  .port = (uint16_t)i,
							  .address = next_hop_of(i),
							  .label_count = 1,
							  .labels = {key->label}};
	}
	dataplane_set_flow(router->dataplane, &flow);
}
