/*
 * Choosing what an overloaded queue loses. Dropping what has waited too long would always hit the
 * same receivers: the last outputs of a flow, and the last flows of a burst. So once a queue has
 * overflowed, it keeps only what the wire can send in time, and every receiver of every flow gives
 * up the same share of its packets, evenly spaced.
 */
#pragma once

#include "dataplane/base/frame_tag.h"

struct shedding {
	/* The queue's rate, over about its last two limits' time. */
	double sent_bytes;
	double busy_ns;
	uint64_t sent_at_ns;

	uint64_t ends_at_ns;  /* 0 unless it is overloaded */
	uint64_t aimed_at_ns; /* when the target was set */
	double target;
	double most_bytes; /* that memory allows, if that has run out */
	double due_bytes;  /* how much of what waits is to be sent */

	/* Fractions are in 65,536ths. */
	uint16_t share; /* to be lost */
	uint16_t tag;	/* of the packet whose copies are leaving */
	uint16_t packet_share;
	uint16_t phase;		    /* of its next copy */
	uint16_t phases[TAG_FLOWS]; /* each grows by the share with each packet of its flows */
};

/* A queue as it is now. */
struct queue_state {
	uint64_t now_ns;
	uint64_t limit_ns;
	uint64_t bytes;
};

/* Call each of these after the event. */
void shedding_note_added(struct shedding *shedding, const struct queue_state *queue,
			 uint64_t bytes);
void shedding_note_removed(struct shedding *shedding, const struct queue_state *queue,
			   uint64_t removed_bytes, uint64_t sent_bytes);
void shedding_note_overflow(struct shedding *shedding, const struct queue_state *queue,
			    bool is_out_of_memory);

/* Whether to drop the copy at the head of the queue. Ask once for each. */
static inline bool shedding_takes(struct shedding *shedding, uint16_t tag)
{
	/* Multiples of the golden ratio are spread evenly modulo 1, however many there are. */
	enum {
		GOLDEN = 40503
	};

	if (tag != shedding->tag) {
		shedding->phases[tag_flow(shedding->tag)] += shedding->packet_share;
		shedding->tag = tag;
		shedding->packet_share = shedding->share;
		shedding->phase = shedding->phases[tag_flow(tag)] + tag_flow(tag) * GOLDEN;
	}
	/* The share holds for a whole packet, but for one that was still arriving when it began. */
	if (abs(shedding->share - shedding->packet_share) > UINT16_MAX / 16)
		shedding->packet_share = shedding->share;
	shedding->phase += GOLDEN;
	return shedding->phase < shedding->packet_share;
}
