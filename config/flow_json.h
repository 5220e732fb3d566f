/* Flows in JSON: one form for the configuration and for the control socket. */
#pragma once

#include "config/field.h"
#include "model/flow.h"

/* On success the caller frees the flow with flow_spec_free. Its owner is left for the caller. */
bool flow_read(struct field field, const struct port_list *ports, struct flow_spec *flow);
bool flow_read_match(struct field field, const struct port_list *ports, struct flow_match *match);

/* {"match", "outputs"}, as flow_read takes it. */
json_t *flow_to_json(const struct flow_spec *flow, const struct port_list *ports);
json_t *flow_match_to_json(const struct flow_match *match, const struct port_list *ports);
/* "group" and an optional "source", which are members of the object. */
bool flow_read_channel(const struct field *object, struct channel *channel);
