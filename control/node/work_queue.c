#include "control/node/work_queue.h"

enum {
	ITEMS_PER_SLICE = 256,
};

static void run_slice(struct timer *timer)
{
	struct work_queue *queue = CONTAINER_OF(timer, struct work_queue, timer);

	for (unsigned i = 0; i < ITEMS_PER_SLICE && !TAILQ_EMPTY(&queue->items); i++) {
		struct work_item *item = TAILQ_FIRST(&queue->items);

		work_queue_remove(queue, item);
		queue->run(item);
	}
	if (!TAILQ_EMPTY(&queue->items))
		node_yield(queue->node, timer, 1);
}

void work_queue_init(struct work_queue *queue, struct node *node,
		     void (*run)(struct work_item *item))
{
	*queue = (struct work_queue){.node = node, .run = run, .timer.fire = run_slice};
	TAILQ_INIT(&queue->items);
}

void work_queue_add(struct work_queue *queue, struct work_item *item)
{
	if (item->is_queued)
		return;
	item->is_queued = true;
	TAILQ_INSERT_TAIL(&queue->items, item, in_queue);
	/* More work must not cut short the pause after a slice. */
	if (!timer_is_armed(&queue->timer))
		timer_arm(queue->node->timers, &queue->timer, 0);
}

void work_queue_remove(struct work_queue *queue, struct work_item *item)
{
	if (item->is_queued)
		TAILQ_REMOVE(&queue->items, item, in_queue);
	item->is_queued = false;
}
