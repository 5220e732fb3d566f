/* The "ports" list, and fields elsewhere that refer to it. */
#pragma once

#include "config/field.h"
#include "model/port.h"

/* Call ports_free afterwards, whatever the result. */
bool ports_read(struct field list, struct port_list *ports);
void ports_free(struct port_list *ports);

bool ports_read_name(struct field field, const struct port_list *ports, uint16_t *port);
/* A neighbour's address. A link-local one is ambiguous unless `port` says where it is. */
bool ports_read_next_hop(struct field field, uint16_t port, struct ip_address *address);
