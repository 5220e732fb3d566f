/* Things that happen in a router, of which an operator may want to be told. */
#pragma once

#include "model/port.h"

enum event_type {
	EVENT_PORT_UP,
	EVENT_PORT_DOWN,
	EVENT_MEMBER_JOINED,
	EVENT_MEMBER_LEFT,
	EVENT_PEER_UP,
	EVENT_PEER_DOWN,
	EVENT_TREE_JOINED,
	EVENT_TREE_FAILED,
	EVENT_TREE_LEFT,
	EVENT_SOURCE_STARTED,
	EVENT_SOURCE_STOPPED,
	EVENT_FLOW_ADDED,
	EVENT_FLOW_REPLACED,
	EVENT_FLOW_DELETED,
	EVENT_CONFIG_RELOADED,
	EVENT_CONFIG_REFUSED,
	EVENT_CONFIG_SAVED,
	EVENT_SHORTAGE,
	EVENT_TYPE_COUNT,
};

/* Fields that do not apply are zero. Events are stored, so their strings must be constants. */
struct node_event {
	enum event_type type;
	const char *port;
	struct channel channel;
	uint32_t label;
	uint32_t router_id;
	const char *protocol;
	const char *reason;
};
