/* Runs a node's timers on the real clock. */
#pragma once

#include <event2/event.h>

#include "control/node/node.h"

struct alarm {
	struct node *node;
	struct timer_queue timers;
	struct event *event;
};

/* Also gives the node its timers, its time of day and its random numbers. */
void alarm_start(struct alarm *alarm, struct event_base *events, struct node *node);
void alarm_stop(struct alarm *alarm);
/* Brings the node's time up to the present. Call it before the node is told anything, and after. */
void alarm_run_timers(struct alarm *alarm);
/* After a timer has been armed. */
void alarm_set(struct alarm *alarm);
