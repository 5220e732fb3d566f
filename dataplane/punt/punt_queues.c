#include "dataplane/punt/punt_queues.h"

#include <stdlib.h>
#include <string.h>

enum {
	QUEUE_FRAMES = 4096,
	FRAMES_FOR_CONFORMING = 512,
	MAX_BYTES = 32 << 20,
	/* What each queue may hold even when MAX_BYTES are in use. */
	ASSURED_FRAMES = 8,
};

struct waiting_frame {
	STAILQ_ENTRY(waiting_frame) link;
	struct punted_frame frame;
	uint8_t bytes[];
};

struct punt_queue {
	TAILQ_ENTRY(punt_queue) turn;
	STAILQ_HEAD(, waiting_frame) frames;
	unsigned count;
};

void punt_queues_init(struct punt_queues *queues, uint16_t port_count)
{
	queues->items =
		must_calloc((size_t)port_count * PUNT_CLASS_COUNT, sizeof(struct punt_queue));
	TAILQ_INIT(&queues->turns);
}

void punt_queues_free(struct punt_queues *queues)
{
	while (punt_queues_serve(queues, NULL, NULL))
		continue;
	free(queues->items);
}

static unsigned room_in_queue(const struct punt_queues *queues, bool is_conforming)
{
	if (queues->bytes > MAX_BYTES)
		return ASSURED_FRAMES;
	return is_conforming ? QUEUE_FRAMES : QUEUE_FRAMES - FRAMES_FOR_CONFORMING;
}

bool punt_queues_add(struct punt_queues *queues, const struct punted_frame *frame,
		     bool is_conforming)
{
	struct punt_queue *queue = &queues->items[frame->port * PUNT_CLASS_COUNT + frame->class];
	struct waiting_frame *copy = queue->count < room_in_queue(queues, is_conforming)
					     ? malloc(sizeof(*copy) + frame->length)
					     : NULL;

	if (copy == NULL)
		return false;
	copy->frame = *frame;
	copy->frame.bytes = memcpy(copy->bytes, frame->bytes, frame->length);
	if (queue->count++ == 0) {
		STAILQ_INIT(&queue->frames);
		TAILQ_INSERT_TAIL(&queues->turns, queue, turn);
	}
	STAILQ_INSERT_TAIL(&queue->frames, copy, link);
	queues->bytes += frame->length;
	return true;
}

bool punt_queues_serve(struct punt_queues *queues, punted_fn *take, void *context)
{
	struct punt_queue *queue = TAILQ_FIRST(&queues->turns);

	if (queue == NULL)
		return false;

	struct waiting_frame *first = STAILQ_FIRST(&queue->frames);

	STAILQ_REMOVE_HEAD(&queue->frames, link);
	TAILQ_REMOVE(&queues->turns, queue, turn);
	if (--queue->count > 0)
		TAILQ_INSERT_TAIL(&queues->turns, queue, turn);
	queues->bytes -= first->frame.length;
	if (take != NULL)
		take(context, &first->frame);
	free(first);
	return true;
}
