/* The "neighbors" and "routes" lists. Both need the configuration's ports. */
#pragma once

#include "config/config.h"
#include "config/field.h"

bool routing_read_neighbors(struct field list, struct config *config);
bool routing_read_routes(struct field list, struct config *config);
