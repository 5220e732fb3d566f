/* The keys that belong to protocols, each read by its protocol's own reader. */
#pragma once

#include "config/config.h"
#include "config/field.h"

enum section_scope {
	SCOPE_ROUTER,
	SCOPE_PORT,
	SCOPE_SCENARIO, /* only the key that is a protocol's own name */
};

/* Like field_object, but the protocols' keys are known too. */
bool sections_check_keys(struct field object, const char *const *keys, enum section_scope scope);
/* `config` is NULL for a scenario. Call the function that frees, whatever the result. */
bool sections_read(const struct field *root, const struct config *config,
		   struct tree_settings *trees);
bool sections_read_port(const struct field *root, const struct field *entry,
			struct port_config *port);
void sections_free(struct protocol_settings *settings, enum section_scope scope);
