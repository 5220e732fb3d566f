#include <stdlib.h>

#include "config/flow_json.h"
#include "config/ports.h"
#include "model/wire.h"

bool flow_read_match(struct field field, const struct port_list *ports, struct flow_match *match)
{
	struct flow_key *key = &match->key;
	struct channel channel;

	*match = (struct flow_match){.port = PORT_NONE};
	if (!field_object(field, WORDS("source", "group", "label", "port")) ||
	    !ports_read_name(field_member(&field, "port"), ports, &match->port))
		return false;
	if (field_has(&field, "label"))
		return field_forbid(&field, "group", "cannot be matched together with a label") &&
		       field_forbid(&field, "source", "cannot be matched together with a label") &&
		       field_uint32(field_member(&field, "label"), LABEL_FIRST_UNRESERVED,
				    LABEL_MAX, &key->label);
	if (!field_has(&field, "group"))
		return field_fail(field, "needs a \"group\" or a \"label\"");
	if (!flow_read_channel(&field, &channel))
		return false;
	key->group = channel.group;
	key->source = channel.source;
	return true;
}

bool flow_read_channel(const struct field *object, struct channel *channel)
{
	struct field source = field_member(object, "source");

	*channel = (struct channel){0};
	if (!field_require(object, "group") ||
	    !field_routable_group(field_member(object, "group"), &channel->group) ||
	    !field_host_ip(source, &channel->source))
		return false;
	if (source.value != NULL && channel->source.family != channel->group.family)
		return field_fail(source, "is IPv%u, but the group is IPv%u",
				  channel->source.family, channel->group.family);
	return !ip_is_link_local(&channel->source) ||
	       field_fail(source, "is link-local, and packets from it are never routed");
}

static bool read_label(struct field field, uint32_t *label)
{
	if (!field_uint32(field, 0, LABEL_MAX, label))
		return false;
	if (*label == LABEL_IMPLICIT_NULL)
		return field_fail(field, "is the implicit null label; write \"labels\": [] to pop");
	return *label >= LABEL_FIRST_UNRESERVED || label_is_explicit_null(*label) ||
	       field_fail(field, "is a reserved label; write 0, 2, or 16 to %d", LABEL_MAX);
}

static bool read_via(const struct field *field, struct flow_output *output)
{
	struct field labels = field_member(field, "labels");
	uint32_t traffic_class = 0;
	size_t count;

	if (!ports_read_next_hop(field_member(field, "via"), output->port, &output->address))
		return false;
	if (labels.value == NULL)
		return field_fail(labels, "is missing; write [] to send with no label of ours");
	if (!field_array(labels, MAX_OUTPUT_LABELS, &count))
		return false;
	output->label_count = (uint8_t)count;
	output->has_traffic_class = field_has(field, "traffic_class");
	if (!field_uint32(field_member(field, "traffic_class"), 0, MPLS_CLASS_MASK, &traffic_class))
		return false;
	output->traffic_class = (uint8_t)traffic_class;
	for (size_t i = 0; i < count; i++) {
		if (!read_label(field_element(&labels, i), &output->labels[i]))
			return false;
	}
	return true;
}

static bool read_lookup(struct field field, const struct flow_key *key)
{
	if (!json_is_true(field.value))
		return field_fail(field, "makes no output; write true, or leave the output out");
	return flow_key_is_label(key) ||
	       field_fail(field, "pops a label, so it needs a label match");
}

static bool read_destination(struct field field, struct ip_address *address)
{
	return field_host_ip(field, address) &&
	       (!ip_is_link_local(address) ||
		field_fail(field, "is link-local, so it has no route"));
}

static bool read_unicast(const struct field *field, const struct flow_key *key,
			 struct flow_output *output)
{
	struct field address = field_member(field, "unicast");

	if (!read_destination(address, &output->address))
		return false;
	if (!flow_key_is_label(key) && output->address.family != key->group.family)
		return field_fail(address, "is IPv%u, but the group is IPv%u",
				  output->address.family, key->group.family);
	return true;
}

/* "port" is tried last, since beside "via" it only names the neighbour's link. */
static bool read_kind(const struct field *field, enum output_kind *kind)
{
	static const struct {
		const char *key;
		enum output_kind kind;
	} kinds[] = {
		{"via", OUTPUT_VIA},	   {"hbh", OUTPUT_HBH},	    {"unicast", OUTPUT_UNICAST},
		{"lookup", OUTPUT_LOOKUP}, {"port", OUTPUT_NATIVE},
	};
	const char *found = NULL;

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		if (!field_has(field, kinds[i].key))
			continue;
		if (found == NULL) {
			found = kinds[i].key;
			*kind = kinds[i].kind;
		} else if (*kind != OUTPUT_VIA || kinds[i].kind != OUTPUT_NATIVE) {
			return field_fail(*field, "has both \"%s\" and \"%s\"; write two outputs",
					  found, kinds[i].key);
		}
	}
	return found != NULL || field_fail(*field, "needs one of: port, via, hbh, unicast, lookup");
}

static bool read_output(struct field field, const struct port_list *ports,
			const struct flow_key *key, struct flow_output *output)
{
	*output = (struct flow_output){.port = PORT_NONE};
	if (!field_object(field, WORDS("port", "via", "labels", "lookup", "hbh", "unicast",
				       "udp_port", "traffic_class")) ||
	    !read_kind(&field, &output->kind) ||
	    !ports_read_name(field_member(&field, "port"), ports, &output->port))
		return false;
	if (output->kind != OUTPUT_VIA && !field_forbid(&field, "labels", "needs \"via\""))
		return false;
	if (json_array_size(field_member(&field, "labels").value) == 0 &&
	    !field_forbid(&field, "traffic_class", "needs a label"))
		return false;
	if (output->kind != OUTPUT_UNICAST && output->kind != OUTPUT_HBH &&
	    !field_forbid(&field, "udp_port", "needs \"unicast\" or \"hbh\""))
		return false;
	if (!field_uint16(field_member(&field, "udp_port"), 1, UINT16_MAX, &output->udp_port))
		return false;

	switch (output->kind) {
	case OUTPUT_VIA:
		return read_via(&field, output);
	case OUTPUT_LOOKUP:
		return read_lookup(field_member(&field, "lookup"), key);
	case OUTPUT_HBH:
		return read_destination(field_member(&field, "hbh"), &output->address);
	case OUTPUT_UNICAST:
		return read_unicast(&field, key, output);
	case OUTPUT_NATIVE:
		break;
	}
	return true;
}

static bool read_outputs(const struct field *list, const struct port_list *ports,
			 struct flow_spec *flow)
{
	bool has_lookup = false;

	for (size_t i = 0; i < flow->output_count; i++) {
		struct field field = field_element(list, i);

		if (!read_output(field, ports, &flow->match.key, &flow->outputs[i]))
			return false;
		if (flow->outputs[i].kind != OUTPUT_LOOKUP)
			continue;
		/* Under a stack of labels, repeated lookups would multiply without bound. */
		if (has_lookup)
			return field_fail(field, "is the flow's second lookup; keep one");
		has_lookup = true;
	}
	return true;
}

bool flow_read(struct field field, const struct port_list *ports, struct flow_spec *flow)
{
	struct field outputs = field_member(&field, "outputs");

	*flow = (struct flow_spec){0};
	if (!field_object(field, WORDS("match", "outputs", "reserved")) ||
	    !field_bool(field_member(&field, "reserved"), &flow->is_reserved) ||
	    !field_require(&field, "match") ||
	    !flow_read_match(field_member(&field, "match"), ports, &flow->match) ||
	    !field_require(&field, "outputs") ||
	    !field_array(outputs, MAX_OUTPUTS, &flow->output_count))
		return false;
	if (flow->output_count == 0)
		return true;
	flow->outputs = calloc(flow->output_count, sizeof(*flow->outputs));
	if (flow->outputs == NULL)
		return error_set(field.error, "out of memory");
	if (read_outputs(&outputs, ports, flow))
		return true;
	flow_spec_free(flow);
	return false;
}
