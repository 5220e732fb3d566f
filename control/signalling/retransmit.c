#include "control/signalling/retransmit.h"

#include <stdlib.h>

#include "lib/util.h"

enum {
	WINDOW = 32,
	MOST_SEGMENTS = 32768,
	LEAST_TIMEOUT_US = 40000,
	FIRST_TIMEOUT_US = 200000,
	MOST_DOUBLINGS = 3,
	/* A lost acknowledgement looks like a slow peer, and must not stop the retries for long. */
	LONGEST_TIMEOUT_US = 3000000,
};

struct writer *stream_reserve(struct stream *stream, size_t length, size_t segment_size)
{
	struct segment *last = stream->last;

	if (last != NULL && last->times_sent == 0 && writer_room(&last->records) >= length)
		return &last->records;
	segment_size = MOST(segment_size, length);
	if (stream->segment_count == MOST_SEGMENTS ||
	    (last = malloc(sizeof(*last) + segment_size)) == NULL)
		return NULL;
	*last = (struct segment){.sequence = stream->acknowledged + ++stream->segment_count,
				 .records = writer_over((uint8_t *)(last + 1), segment_size)};
	*(stream->last != NULL ? &stream->last->next : &stream->first) = last;
	stream->last = last;
	if (stream->unsent == NULL)
		stream->unsent = last;
	return &last->records;
}

uint64_t stream_timeout_us(const struct stream *stream)
{
	uint64_t wait_us = stream->round_trip_us == 0
				   ? FIRST_TIMEOUT_US
				   : LEAST_TIMEOUT_US + 2 * stream->round_trip_us;

	if (stream->first == NULL || stream->first->times_sent == 0)
		return TIME_NEVER;
	return stream->first->sent_us +
	       LEAST(wait_us << stream->timeouts, (uint64_t)LONGEST_TIMEOUT_US);
}

const struct segment *stream_next(struct stream *stream, uint64_t now_us)
{
	if (stream_timeout_us(stream) <= now_us) {
		stream->unsent = stream->first;
		stream->timeouts = (uint8_t)LEAST(stream->timeouts + 1, MOST_DOUBLINGS);
	}

	struct segment *segment = stream->unsent;

	if (segment == NULL || segment->sequence - stream->acknowledged > WINDOW)
		return NULL;
	if (segment == stream->first && segment->times_sent == 0)
		stream->progress_us = now_us;
	segment->times_sent = (uint8_t)LEAST(segment->times_sent + 1, UINT8_MAX);
	segment->sent_us = now_us;
	stream->unsent = segment->next;
	return segment;
}

static void drop_first(struct stream *stream)
{
	struct segment *first = stream->first;

	if (stream->unsent == first)
		stream->unsent = first->next;
	stream->first = first->next;
	if (stream->first == NULL)
		stream->last = NULL;
	stream->acknowledged++;
	stream->segment_count--;
	free(first);
}

/* Of a segment that was sent twice it is not known which arrived. So its sample is only a floor,
 * and the longer timeout holds until one gets through at once (Karn's rule). */
static void measure(struct stream *stream, uint64_t sample_us)
{
	if (stream->timeouts > 0 || stream->round_trip_us == 0)
		stream->round_trip_us = MOST(stream->round_trip_us, sample_us);
	else
		stream->round_trip_us = (7 * stream->round_trip_us + sample_us) / 8;
	if (stream->first->times_sent == 1)
		stream->timeouts = 0;
}

void stream_acknowledge(struct stream *stream, uint32_t sequence, uint64_t now_us)
{
	while (stream->first != NULL && stream->first->times_sent > 0 &&
	       (int32_t)(sequence - stream->first->sequence) >= 0) {
		measure(stream, now_us - stream->first->sent_us + 1);
		stream->progress_us = now_us;
		drop_first(stream);
	}
}

void stream_free(struct stream *stream)
{
	while (stream->first != NULL)
		drop_first(stream);
}
