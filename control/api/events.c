#include "control/api/events.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "control/node/json.h"
#include "control/router/router.h"
#include "lib/clock.h"

enum {
	RING_SIZE = 16384,
};

static const char *const type_names[] = {
	[EVENT_PORT_UP] = "port_up",
	[EVENT_PORT_DOWN] = "port_down",
	[EVENT_MEMBER_JOINED] = "member_joined",
	[EVENT_MEMBER_LEFT] = "member_left",
	[EVENT_PEER_UP] = "peer_up",
	[EVENT_PEER_DOWN] = "peer_down",
	[EVENT_TREE_JOINED] = "tree_joined",
	[EVENT_TREE_FAILED] = "tree_failed",
	[EVENT_TREE_LEFT] = "tree_left",
	[EVENT_SOURCE_STARTED] = "source_started",
	[EVENT_SOURCE_STOPPED] = "source_stopped",
	[EVENT_FLOW_ADDED] = "flow_added",
	[EVENT_FLOW_REPLACED] = "flow_replaced",
	[EVENT_FLOW_DELETED] = "flow_deleted",
	[EVENT_CONFIG_RELOADED] = "config_reloaded",
	[EVENT_CONFIG_REFUSED] = "config_refused",
	[EVENT_CONFIG_SAVED] = "config_saved",
	[EVENT_SHORTAGE] = "shortage",
	NULL,
};

struct event_entry {
	struct node_event event;
	uint64_t time_us;
};

/* A position in the sequence of all events so far. */
struct ring_position {
	uint64_t count; /* of those before it */
	uint64_t by_type[EVENT_TYPE_COUNT];
};

struct subscriber {
	struct rpc_stream stream;
	LIST_ENTRY(subscriber) link;
	const struct events *events;
	struct ring_position position;
	uint32_t types; /* a bit for each */
};

struct events {
	struct ring_position oldest;
	struct ring_position end;
	LIST_HEAD(, subscriber) subscribers;
	struct event_entry ring[RING_SIZE];
};

struct events *events_create(void)
{
	return must_map_zeros(1, sizeof(struct events));
}

void events_free(struct events *events)
{
	unmap_zeros(events, 1, sizeof(*events));
}

static const struct event_entry *advance(const struct events *events,
					 struct ring_position *position)
{
	const struct event_entry *entry = &events->ring[position->count++ % RING_SIZE];

	position->by_type[entry->event.type]++;
	return entry;
}

static json_t *show_details(const struct node_event *event)
{
	const struct channel *channel = &event->channel;

	return json_pack("{ss* so* so* so* so* ss* ss*}", "port", event->port, "source",
			 channel->source.family != IP_NONE ? json_address(&channel->source) : NULL,
			 "group",
			 channel->group.family != IP_NONE ? json_address(&channel->group) : NULL,
			 "label", event->label != 0 ? json_integer(event->label) : NULL,
			 "router_id", event->router_id != 0 ? json_router(event->router_id) : NULL,
			 "protocol", event->protocol,
			 event->type == EVENT_SHORTAGE ? "resource" : "reason", event->reason);
}

static void log_event(const struct node_event *event)
{
	const struct channel *channel = &event->channel;

	if (event->type == EVENT_PEER_UP || event->type == EVENT_PEER_DOWN)
		log_info("port %s: peer %s is %s", event->port,
			 ip_format_number(event->router_id).text,
			 event->type == EVENT_PEER_UP ? "up" : "down");
	if (event->type == EVENT_TREE_FAILED)
		log_info("source %s, group %s: no %s tree: %s", ip_format(&channel->source).text,
			 ip_format(&channel->group).text, event->protocol, event->reason);
	if (!log_shows(LOG_LEVEL_DEBUG))
		return;

	json_t *details = show_details(event);
	char *text = json_dumps(details, 0);

	log_debug("%s %s", type_names[event->type], text != NULL ? text : "");
	free(text);
	json_decref(details);
}

void events_add(struct events *events, struct node_event event)
{
	struct subscriber *subscriber;

	if (events == NULL)
		return;
	if (events->end.count - events->oldest.count == RING_SIZE)
		advance(events, &events->oldest);
	events->ring[events->end.count % RING_SIZE] = (struct event_entry){event, clock_wall_us()};
	advance(events, &events->end);
	log_event(&event);
	LIST_FOREACH (subscriber, &events->subscribers, link) {
		if (subscriber->types >> event.type & 1)
			rpc_stream_wake(&subscriber->stream);
	}
}

void events_add_of_flow(struct events *events, enum event_type type, const struct flow_key *key)
{
	events_add(events, (struct node_event){.type = type,
					       .channel = {key->group, key->source},
					       .label = key->label});
}

json_t *events_show_counts(const struct events *events)
{
	json_t *counts = json_object();

	for (size_t type = 0; type < EVENT_TYPE_COUNT; type++)
		json_object_set_new(counts, type_names[type],
				    json_integer((json_int_t)events->end.by_type[type]));
	return counts;
}

/* Takes over `details`. */
static json_t *show_event(const char *type, uint64_t sequence, uint64_t time_us, json_t *details)
{
	json_t *event = json_pack("{ss sI so}", "type", type, "sequence", (json_int_t)sequence,
				  "time_s", json_seconds(time_us));

	json_object_update_new(event, details);
	return event;
}

/* Skips to the oldest event in the ring. Returns a "missed" event, or NULL if none was wanted. */
static json_t *skip_missed(struct subscriber *subscriber)
{
	const struct ring_position *oldest = &subscriber->events->oldest;
	json_t *types = json_object();
	json_int_t total = 0;

	for (size_t type = 0; type < EVENT_TYPE_COUNT; type++) {
		json_int_t count =
			(json_int_t)(oldest->by_type[type] - subscriber->position.by_type[type]);

		if (count > 0 && (subscriber->types >> type & 1)) {
			json_object_set_new(types, type_names[type], json_integer(count));
			total += count;
		}
	}
	subscriber->position = *oldest;
	if (total > 0)
		return show_event("missed", oldest->count, clock_wall_us(),
				  json_pack("{sI so}", "count", total, "types", types));
	json_decref(types);
	return NULL;
}

static json_t *next_event(struct rpc_stream *stream)
{
	struct subscriber *subscriber = CONTAINER_OF(stream, struct subscriber, stream);
	const struct events *events = subscriber->events;
	json_t *missed =
		subscriber->position.count < events->oldest.count ? skip_missed(subscriber) : NULL;

	while (missed == NULL && subscriber->position.count < events->end.count) {
		const struct event_entry *entry = advance(events, &subscriber->position);

		if (subscriber->types >> entry->event.type & 1)
			return show_event(type_names[entry->event.type], subscriber->position.count,
					  entry->time_us, show_details(&entry->event));
	}
	return missed;
}

static void unsubscribe(struct rpc_stream *stream)
{
	struct subscriber *subscriber = CONTAINER_OF(stream, struct subscriber, stream);

	LIST_REMOVE(subscriber, link);
	free(subscriber);
}

static bool read_types(struct field list, uint32_t *types)
{
	size_t count;

	if (!field_array(list, EVENT_TYPE_COUNT, &count))
		return false;
	*types = list.value != NULL ? 0 : UINT32_MAX;
	for (size_t i = 0; i < count; i++) {
		unsigned type = 0;

		if (!field_choice(field_element(&list, i), type_names, &type))
			return false;
		*types |= 1U << type;
	}
	return true;
}

json_t *api_event_subscribe(struct rpc_call *call)
{
	struct events *events = ((struct router *)call->context)->events;
	bool wants_history = false;
	uint32_t types;

	if (!field_object(call->params, WORDS("types", "history")) ||
	    !read_types(field_member(&call->params, "types"), &types) ||
	    !field_bool(field_member(&call->params, "history"), &wants_history))
		return NULL;

	struct subscriber *subscriber = malloc(sizeof(*subscriber));

	if (subscriber == NULL)
		return NULL;
	*subscriber = (struct subscriber){
		.stream = {.notification = "event", .next = next_event, .close = unsubscribe},
		.events = events,
		.position = wants_history ? events->oldest : events->end,
		.types = types,
	};
	LIST_INSERT_HEAD(&events->subscribers, subscriber, link);
	call->stream = &subscriber->stream;
	return json_pack("{sI}", "sequence", (json_int_t)events->end.count);
}
