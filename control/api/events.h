/*
 * The latest events, in one ring. A subscriber is only a position in it, so a slow one costs
 * nothing. If the ring overtakes it, it is told how many events of each type it has missed.
 */
#pragma once

#include "control/node/event.h"
#include "control/service/rpc.h"
#include "model/flow.h"

struct events;

struct events *events_create(void);
void events_free(struct events *events);
/* Outside the daemon `events` is NULL, and nothing is kept. */
void events_add(struct events *events, struct node_event event);
void events_add_of_flow(struct events *events, enum event_type type, const struct flow_key *key);
/* {"port_up": 3, ...}, since the start. */
json_t *events_show_counts(const struct events *events);

/* Its context is a router. */
json_t *api_event_subscribe(struct rpc_call *call);
