/* LSPs, in a configuration and in lsp.add; and where their topology comes from. */
#pragma once

#include "config/config.h"
#include "config/field.h"

/* Call lsp_spec_free whatever the result. */
bool lsp_read(const struct field *entry, const struct config *config, struct lsp_spec *spec);
bool lsp_read_name(struct field field, char name[MAX_LSP_NAME + 1]);
bool lsps_read(struct field list, struct config *config);
bool lsps_read_topology_source(struct field field, struct topology_source *source);
