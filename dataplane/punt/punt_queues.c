#include "dataplane/punt/punt_queues.h"

#include <stdlib.h>
#include <string.h>

enum {
	LANE_FRAMES = 4096,
	FRAMES_KEPT_FOR_THE_QUIET = 512,
	MAX_BYTES = 32 << 20,
	/* What a lane may hold even when many others have taken all of those bytes. */
	ASSURED_FRAMES = 8,
};

struct waiting_frame {
	STAILQ_ENTRY(waiting_frame) link;
	struct punted_frame frame;
	uint8_t bytes[];
};

struct lane {
	TAILQ_ENTRY(lane) turn;
	STAILQ_HEAD(, waiting_frame) frames;
	unsigned count;
};

void lanes_init(struct lanes *lanes, uint16_t port_count)
{
	lanes->items = must_calloc((size_t)port_count * PUNT_CLASS_COUNT, sizeof(struct lane));
	TAILQ_INIT(&lanes->turns);
}

void lanes_free(struct lanes *lanes)
{
	while (lanes_serve(lanes, NULL, NULL))
		continue;
	free(lanes->items);
}

static unsigned room_in_lane(const struct lanes *lanes, bool is_from_quiet_sender)
{
	if (lanes->bytes > MAX_BYTES)
		return ASSURED_FRAMES;
	return is_from_quiet_sender ? LANE_FRAMES : LANE_FRAMES - FRAMES_KEPT_FOR_THE_QUIET;
}

bool lanes_add(struct lanes *lanes, const struct punted_frame *frame, bool is_from_quiet_sender)
{
	struct lane *lane = &lanes->items[frame->port * PUNT_CLASS_COUNT + frame->class];
	struct waiting_frame *copy = lane->count < room_in_lane(lanes, is_from_quiet_sender)
					     ? malloc(sizeof(*copy) + frame->length)
					     : NULL;

	if (copy == NULL)
		return false;
	copy->frame = *frame;
	copy->frame.bytes = memcpy(copy->bytes, frame->bytes, frame->length);
	if (lane->count++ == 0) {
		STAILQ_INIT(&lane->frames);
		TAILQ_INSERT_TAIL(&lanes->turns, lane, turn);
	}
	STAILQ_INSERT_TAIL(&lane->frames, copy, link);
	lanes->bytes += frame->length;
	return true;
}

bool lanes_serve(struct lanes *lanes, punted_fn *take, void *context)
{
	struct lane *lane = TAILQ_FIRST(&lanes->turns);

	if (lane == NULL)
		return false;

	struct waiting_frame *first = STAILQ_FIRST(&lane->frames);

	STAILQ_REMOVE_HEAD(&lane->frames, link);
	TAILQ_REMOVE(&lanes->turns, lane, turn);
	if (--lane->count > 0)
		TAILQ_INSERT_TAIL(&lanes->turns, lane, turn);
	lanes->bytes -= first->frame.length;
	if (take != NULL)
		take(context, &first->frame);
	free(first);
	return true;
}
