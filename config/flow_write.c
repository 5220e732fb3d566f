#include "config/flow_json.h"

static void set_address(json_t *object, const char *key, const struct ip_address *address)
{
	if (address->family != IP_NONE)
		json_object_set_new(object, key, json_string(ip_format(address).text));
}

static void set_port(json_t *object, uint16_t port, const struct port_list *ports)
{
	if (port != PORT_NONE)
		json_object_set_new(object, "port", json_string(ports->items[port].name));
}

json_t *flow_match_to_json(const struct flow_match *match, const struct port_list *ports)
{
	json_t *object = json_object();

	if (flow_key_is_label(&match->key))
		json_object_set_new(object, "label", json_integer(match->key.label));
	set_address(object, "source", &match->key.source);
	set_address(object, "group", &match->key.group);
	set_port(object, match->port, ports);
	return object;
}

static json_t *labels_to_json(const struct flow_output *output)
{
	json_t *labels = json_array();

	for (size_t i = 0; i < output->label_count; i++)
		json_array_append_new(labels, json_integer(output->labels[i]));
	return labels;
}

static json_t *output_to_json(const struct flow_output *output, const struct port_list *ports)
{
	json_t *object = json_object();

	switch (output->kind) {
	case OUTPUT_VIA:
		set_address(object, "via", &output->address);
		json_object_set_new(object, "labels", labels_to_json(output));
		break;
	case OUTPUT_LOOKUP:
		json_object_set_new(object, "lookup", json_true());
		break;
	case OUTPUT_HBH:
		set_address(object, "hbh", &output->address);
		break;
	case OUTPUT_UNICAST:
		set_address(object, "unicast", &output->address);
		break;
	case OUTPUT_NATIVE:
		break;
	}
	if (output->has_traffic_class)
		json_object_set_new(object, "traffic_class", json_integer(output->traffic_class));
	if (output->udp_port != 0)
		json_object_set_new(object, "udp_port", json_integer(output->udp_port));
	set_port(object, output->port, ports);
	return object;
}

json_t *flow_to_json(const struct flow_spec *flow, const struct port_list *ports)
{
	json_t *outputs = json_array();

	for (size_t i = 0; i < flow->output_count; i++)
		json_array_append_new(outputs, output_to_json(&flow->outputs[i], ports));
	return json_pack("{so so so*}", "match", flow_match_to_json(&flow->match, ports), "outputs",
			 outputs, "reserved", flow->is_reserved ? json_true() : NULL);
}
