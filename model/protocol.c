#include "model/protocol.h"

#include <string.h>

const struct protocol *protocol_find(const char *name)
{
	PROTOCOL_FOREACH (protocol) {
		if (strcmp(protocol->name, name) == 0)
			return protocol;
	}
	return NULL;
}

void protocol_list_tree_builders(const char *names[MAX_PROTOCOLS + 1])
{
	PROTOCOL_FOREACH (protocol) {
		if (protocol->builds_trees)
			*names++ = protocol->name;
	}
	*names = NULL;
}

const char *protocol_owner_name(enum flow_owner owner)
{
	static const char *const names[FLOW_OWNER_COUNT] = {[FLOW_OWNER_CONFIG] = "config",
							    [FLOW_OWNER_API] = "api",
							    [FLOW_OWNER_CAPTURE] = "capture",
							    [FLOW_OWNER_SOURCE] = "source"};

	PROTOCOL_FOREACH (protocol) {
		if (protocol->owner == owner)
			return protocol->name;
	}
	return names[owner];
}
