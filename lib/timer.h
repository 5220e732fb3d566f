/* Timers in time that the caller supplies. Arming one allocates nothing, so it cannot fail. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define US_PER_MS UINT64_C(1000)
#define US_PER_SECOND UINT64_C(1000000)
#define TIME_NEVER UINT64_MAX

/* Zero it and set `fire` before the first use. */
struct timer {
	void (*fire)(struct timer *timer);
	uint64_t due_us;
	uint64_t order; /* of arming, which breaks ties; 0 while it is not armed */
	struct timer *child;
	struct timer *next;
	struct timer *previous; /* the parent, for a first child */
};

struct timer_queue {
	uint64_t now_us;
	uint64_t armed_so_far;
	struct timer *first;
};

static inline bool timer_is_armed(const struct timer *timer)
{
	return timer->order != 0;
}

/* Moves a timer that is armed already. */
void timer_arm_at(struct timer_queue *queue, struct timer *timer, uint64_t due_us);
void timer_arm(struct timer_queue *queue, struct timer *timer, uint64_t delay_us);
/* Leaves a timer alone that is due sooner. */
void timer_arm_within(struct timer_queue *queue, struct timer *timer, uint64_t delay_us);
void timer_cancel(struct timer_queue *queue, struct timer *timer);

/* TIME_NEVER if none is armed. */
uint64_t timer_next_due_us(const struct timer_queue *queue);
/* Fires, in order and each at its own time, all that are due by then. */
void timer_run_until(struct timer_queue *queue, uint64_t time_us);
