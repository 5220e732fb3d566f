#include "control/service/timer_driver.h"

#include <stdlib.h>

#include "lib/clock.h"

void alarm_set(struct alarm *alarm)
{
	uint64_t due_us = MOST(timer_next_due_us(&alarm->timers), alarm->timers.now_us);
	uint64_t wait_us = LEAST(due_us - alarm->timers.now_us, 3600 * US_PER_SECOND);

	evtimer_add(alarm->event, (&(struct timeval){(time_t)(wait_us / US_PER_SECOND),
						     (suseconds_t)(wait_us % US_PER_SECOND)}));
}

void alarm_run_timers(struct alarm *alarm)
{
	uint64_t now_us = clock_now_us();

	/* The time of day may be set while we run. */
	alarm->node->epoch_us = clock_wall_us() - now_us;
	alarm->node->woken_us = now_us;
	timer_run_until(&alarm->timers, now_us);
	alarm_set(alarm);
}

static void on_alarm(evutil_socket_t unused, short what, void *alarm)
{
	(void)unused;
	(void)what;
	alarm_run_timers(alarm);
}

void alarm_start(struct alarm *alarm, struct event_base *events, struct node *node)
{
	*alarm = (struct alarm){
		node, {.now_us = clock_now_us()}, must_have(evtimer_new(events, on_alarm, alarm))};
	node->timers = &alarm->timers;
	node->epoch_us = clock_wall_us() - alarm->timers.now_us;
	arc4random_buf(&node->random, sizeof(node->random));
	arc4random_buf(node->secret, sizeof(node->secret));
}

void alarm_stop(struct alarm *alarm)
{
	event_free(alarm->event);
}
