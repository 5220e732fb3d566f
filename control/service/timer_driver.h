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
void timer_driver_start(struct timer_driver *driver, struct event_base *events, struct node *node);
void timer_driver_stop(struct timer_driver *driver);
/* Advances the node's time and fires due timers. Call it before and after each event. */
void timer_driver_run(struct timer_driver *driver);
/* After a timer has been armed. */
void timer_driver_arm(struct timer_driver *driver);
