/* A pairing heap (Fredman, Sedgewick, Sleator and Tarjan, 1986). */
#include "lib/timer.h"

#include <stddef.h>

static bool is_before(const struct timer *a, const struct timer *b)
{
	return a->due_us != b->due_us ? a->due_us < b->due_us : a->order < b->order;
}

static struct timer *meld(struct timer *a, struct timer *b)
{
	if (a == NULL || b == NULL)
		return a != NULL ? a : b;

	struct timer *parent = is_before(a, b) ? a : b;
	struct timer *child = parent == a ? b : a;

	child->previous = parent;
	child->next = parent->child;
	if (child->next != NULL)
		child->next->previous = child;
	parent->child = child;
	return parent;
}

/* In pairs from the left, and then those from the right. */
static struct timer *meld_siblings(struct timer *first)
{
	struct timer *pairs = NULL;
	struct timer *root = NULL;

	while (first != NULL) {
		struct timer *rest = first->next != NULL ? first->next->next : NULL;
		struct timer *pair = meld(first, first->next);

		pair->next = pairs;
		pairs = pair;
		first = rest;
	}
	while (pairs != NULL) {
		struct timer *rest = pairs->next;

		root = meld(root, pairs);
		pairs = rest;
	}
	return root;
}

static void detach(struct timer *timer)
{
	if (timer->previous->child == timer)
		timer->previous->child = timer->next;
	else
		timer->previous->next = timer->next;
	if (timer->next != NULL)
		timer->next->previous = timer->previous;
}

void timer_cancel(struct timer_queue *queue, struct timer *timer)
{
	if (!timer_is_armed(timer))
		return;
	if (timer == queue->first)
		queue->first = NULL;
	else
		detach(timer);
	queue->first = meld(queue->first, meld_siblings(timer->child));
	timer->child = NULL;
	timer->order = 0;
}

void timer_arm_at(struct timer_queue *queue, struct timer *timer, uint64_t due_us)
{
	timer_cancel(queue, timer);
	timer->due_us = due_us;
	timer->order = ++queue->armed_so_far;
	queue->first = meld(queue->first, timer);
}

void timer_arm(struct timer_queue *queue, struct timer *timer, uint64_t delay_us)
{
	timer_arm_at(queue, timer, queue->now_us + delay_us);
}

void timer_arm_within(struct timer_queue *queue, struct timer *timer, uint64_t delay_us)
{
	if (!timer_is_armed(timer) || timer->due_us > queue->now_us + delay_us)
		timer_arm(queue, timer, delay_us);
}

uint64_t timer_next_due_us(const struct timer_queue *queue)
{
	return queue->first != NULL ? queue->first->due_us : TIME_NEVER;
}

void timer_run_until(struct timer_queue *queue, uint64_t time_us)
{
	while (queue->first != NULL && queue->first->due_us <= time_us) {
		struct timer *timer = queue->first;

		timer_cancel(queue, timer);
		if (timer->due_us > queue->now_us)
			queue->now_us = timer->due_us;
		timer->fire(timer);
	}
	queue->now_us = time_us;
}
