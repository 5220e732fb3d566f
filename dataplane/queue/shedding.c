#include "dataplane/queue/shedding.h"

#include <math.h>

#include "lib/util.h"

/* The queue aims at a part of its limit, and at less whenever that leaves too little room. */
#define FIRST_TARGET 0.8
#define TARGET_STEP 0.05
#define MIN_TARGET 0.5
/* Some copies must go, or the rate could not be measured. */
#define GREATEST_SHARE 0.95

enum {
	/* An overload may come in bursts, between which the queue is empty. */
	HOLD_NS = 1000000000,
	/* A pause beyond this part of the limit is a stall, and says nothing of the wire's rate. */
	PAUSES_IN_LIMIT = 2,
};

static void limit_due(struct shedding *shedding, const struct queue_state *queue)
{
	double bytes = (double)queue->bytes;
	double sendable = shedding->busy_ns > 0 ? shedding->sent_bytes / shedding->busy_ns *
							  (double)queue->limit_ns
						: INFINITY;

	if (bytes > sendable)
		shedding->ends_at_ns = queue->now_ns + HOLD_NS;
	shedding->due_bytes = fmin(fmin(shedding->due_bytes, bytes),
				   fmin(sendable * shedding->target, shedding->most_bytes));
	shedding->share =
		bytes > 0
			? (uint16_t)(fmin(1 - shedding->due_bytes / bytes, GREATEST_SHARE) * 65536)
			: 0;
}

void shedding_note_added(struct shedding *shedding, const struct queue_state *queue, uint64_t bytes)
{
	bool was_empty = queue->bytes == bytes;

	if (was_empty) {
		shedding->sent_at_ns = queue->now_ns;
		shedding->due_bytes = 0;
	}
	if (was_empty && queue->now_ns >= shedding->ends_at_ns) {
		shedding->ends_at_ns = 0;
		shedding->share = 0;
		shedding->sent_bytes = shedding->busy_ns = 0;
	}
	if (shedding->ends_at_ns == 0)
		return;
	shedding->due_bytes += (double)bytes;
	limit_due(shedding, queue);
}

void shedding_note_removed(struct shedding *shedding, const struct queue_state *queue,
			   uint64_t removed_bytes, uint64_t sent_bytes)
{
	/* In proportion, so that the share is the same for all of a burst. */
	if (shedding->ends_at_ns != 0 && removed_bytes > 0)
		shedding->due_bytes *=
			(double)queue->bytes / (double)(queue->bytes + removed_bytes);
	if (sent_bytes == 0)
		return;
	shedding->sent_bytes += (double)sent_bytes;
	shedding->busy_ns += (double)MIN(queue->now_ns - shedding->sent_at_ns,
					 queue->limit_ns / PAUSES_IN_LIMIT);
	shedding->sent_at_ns = queue->now_ns;
	if (shedding->busy_ns > 2 * (double)queue->limit_ns) {
		shedding->sent_bytes /= 2;
		shedding->busy_ns /= 2;
	}
}

void shedding_note_overflow(struct shedding *shedding, const struct queue_state *queue,
			    bool is_out_of_memory)
{
	if (shedding->ends_at_ns == 0) {
		shedding->due_bytes = (double)queue->bytes;
		shedding->most_bytes = INFINITY;
		shedding->target = FIRST_TARGET;
		shedding->aimed_at_ns = queue->now_ns;
	} else if (queue->now_ns - shedding->aimed_at_ns > queue->limit_ns) {
		shedding->target = fmax(shedding->target - TARGET_STEP, MIN_TARGET);
		shedding->aimed_at_ns = queue->now_ns;
	}
	/* Copies to be shed hold memory until their turn. Half allows for twice the wire's rate. */
	if (is_out_of_memory && queue->bytes > 0)
		shedding->most_bytes = (double)queue->bytes / 2;
	shedding->ends_at_ns = queue->now_ns + HOLD_NS;
	limit_due(shedding, queue);
}
