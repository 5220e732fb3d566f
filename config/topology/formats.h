/* Each gives node-link JSON, or NULL after filling in the error. */
#pragma once

#include "config/topology/topology.h"

/* At the speed of light in fibre. */
#define KM_PER_MS 200.0

json_t *gml_parse(const char *text, size_t length, struct error *error);
json_t *graphml_parse(const char *text, size_t length, struct error *error);
json_t *generate_waxman(const struct field *parameters, struct random *random);
json_t *generate_transit_stub(const struct field *parameters, struct random *random);
