#include "control/service/timer_driver.h"

#include <stdlib.h>

#include "lib/clock.h"

void timer_driver_arm(struct timer_driver *driver)
{
	uint64_t due_us = MAX(timer_next_due_us(&driver->timers), driver->timers.now_us);
	uint64_t wait_us = MIN(due_us - driver->timers.now_us, 3600 * US_PER_SECOND);

	evtimer_add(driver->event, (&(struct timeval){(time_t)(wait_us / US_PER_SECOND),
						      (suseconds_t)(wait_us % US_PER_SECOND)}));
}

void timer_driver_run(struct timer_driver *driver)
{
	uint64_t now_us = clock_now_us();

	/* The time of day may be set while we run. */
	driver->node->epoch_us = clock_wall_us() - now_us;
	driver->node->woken_us = now_us;
	timer_run_until(&driver->timers, now_us);
	timer_driver_arm(driver);
}

static void on_timeout(evutil_socket_t unused, short what, void *driver)
{
	(void)unused;
	(void)what;
	timer_driver_run(driver);
}

void timer_driver_start(struct timer_driver *driver, struct event_base *events, struct node *node)
{
	*driver = (struct timer_driver){node,
					{.now_us = clock_now_us()},
					must_have(evtimer_new(events, on_timeout, driver))};
	node->timers = &driver->timers;
	node->epoch_us = clock_wall_us() - driver->timers.now_us;
	arc4random_buf(&node->random, sizeof(node->random));
	arc4random_buf(node->secret, sizeof(node->secret));
}

void timer_driver_stop(struct timer_driver *driver)
{
	event_free(driver->event);
}
