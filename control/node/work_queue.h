/*
 * Objects that have changed and must be brought up to date. However often one changes, it is queued
 * once. The queue is worked off in slices, so that the router reads packets in between.
 */
#pragma once

#include <sys/queue.h>

#include "control/node/node.h"

/* A member of the object. Zeros: not queued. */
struct work_item {
	TAILQ_ENTRY(work_item) in_queue;
	bool is_queued;
};

struct work_queue {
	struct node *node;
	void (*run)(struct work_item *item); /* it may queue or free any item, this one too */
	TAILQ_HEAD(, work_item) items;
	struct timer timer; /* cancel it before freeing the queue */
};

void work_queue_init(struct work_queue *queue, struct node *node,
		     void (*run)(struct work_item *item));
void work_queue_add(struct work_queue *queue, struct work_item *item);
/* Call it before freeing an item. It does nothing if the item is not queued. */
void work_queue_remove(struct work_queue *queue, struct work_item *item);
