/* Runs a node's timers on the real clock. */
#pragma once

#include <event2/event.h>

#include "control/node/node.h"

struct timer_driver {
	struct node *node;
	struct timer_queue timers;
	struct event *event;
};

/* Also gives the node its timers, its time of day and its random numbers. */
void timer_driver_start(struct timer_driver *alarm, struct event_base *events, struct node *node);
void timer_driver_stop(struct timer_driver *alarm);
/* Brings the node's time up to the present. Call it before the node is told anything, and after. */
void timer_driver_run(struct timer_driver *alarm);
/* After a timer has been armed. */
void timer_driver_arm(struct timer_driver *alarm);
