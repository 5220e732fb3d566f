#include "control/signalling/retransmit.h"

#include <stdlib.h>

#include "control/node/backoff.h"

enum {
	WINDOW = 32,
	MAX_SEGMENTS = 32768,
	MIN_TIMEOUT_US = 40000,
	FIRST_TIMEOUT_US = 200000,
	MAX_DOUBLINGS = 3,
	/* Caps the timeout, which lost acknowledgements would otherwise inflate. */
	LONGEST_TIMEOUT_US = 3000000,
};

struct writer *retransmit_reserve(struct retransmit_queue *queue, size_t length,
				  size_t segment_size)
{
	struct segment *last = queue->last;

	if (last != NULL && last->times_sent == 0 && writer_room(&last->records) >= length)
		return &last->records;
	segment_size = MAX(segment_size, length);
	if (queue->segment_count == MAX_SEGMENTS ||
	    (last = malloc(sizeof(*last) + segment_size)) == NULL)
		return NULL;
	*last = (struct segment){.sequence = queue->acknowledged + ++queue->segment_count,
				 .records = writer_over((uint8_t *)(last + 1), segment_size)};
	*(queue->last != NULL ? &queue->last->next : &queue->first) = last;
	queue->last = last;
	if (queue->unsent == NULL)
		queue->unsent = last;
	return &last->records;
}

uint64_t retransmit_timeout_us(const struct retransmit_queue *queue)
{
	uint64_t wait_us = queue->round_trip_us == 0 ? FIRST_TIMEOUT_US
						     : MIN_TIMEOUT_US + 2 * queue->round_trip_us;

	if (queue->first == NULL || queue->first->times_sent == 0)
		return TIME_NEVER;
	return queue->first->sent_us + backoff_us(wait_us, queue->timeouts, LONGEST_TIMEOUT_US);
}

const struct segment *retransmit_next(struct retransmit_queue *queue, uint64_t now_us)
{
	if (retransmit_timeout_us(queue) <= now_us) {
		queue->unsent = queue->first;
		queue->timeouts = (uint8_t)MIN(queue->timeouts + 1, MAX_DOUBLINGS);
	}

	struct segment *segment = queue->unsent;

	if (segment == NULL || segment->sequence - queue->acknowledged > WINDOW)
		return NULL;
	if (segment == queue->first && segment->times_sent == 0)
		queue->progress_us = now_us;
	segment->times_sent = (uint8_t)MIN(segment->times_sent + 1, UINT8_MAX);
	segment->sent_us = now_us;
	queue->unsent = segment->next;
	return segment;
}

static void drop_first(struct retransmit_queue *queue)
{
	struct segment *first = queue->first;

	if (queue->unsent == first)
		queue->unsent = first->next;
	queue->first = first->next;
	if (queue->first == NULL)
		queue->last = NULL;
	queue->acknowledged++;
	queue->segment_count--;
	free(first);
}

/*
 * The acknowledgement of a retransmitted segment may be for any copy, so its sample is only a lower
 * bound. The back-off stays until a segment succeeds at the first try (Karn's rule).
 */
static void update_round_trip(struct retransmit_queue *queue, uint64_t sample_us)
{
	if (queue->timeouts > 0 || queue->round_trip_us == 0)
		queue->round_trip_us = MAX(queue->round_trip_us, sample_us);
	else
		queue->round_trip_us = (7 * queue->round_trip_us + sample_us) / 8;
	if (queue->first->times_sent == 1)
		queue->timeouts = 0;
}

void retransmit_acknowledge(struct retransmit_queue *queue, uint32_t sequence, uint64_t now_us)
{
	while (queue->first != NULL && queue->first->times_sent > 0 &&
	       (int32_t)(sequence - queue->first->sequence) >= 0) {
		update_round_trip(queue, now_us - queue->first->sent_us + 1);
		queue->progress_us = now_us;
		drop_first(queue);
	}
}

void retransmit_free(struct retransmit_queue *queue)
{
	while (queue->first != NULL)
		drop_first(queue);
}
