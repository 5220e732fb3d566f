/* capture.start: a port's frames, as notifications. */
#include <math.h>

#include <sodium.h>

#include "config/ports.h"
#include "control/api/watch.h"
#include "control/api/watch_methods.h"
#include "lib/clock.h"

enum {
	/* Either ends a notification. */
	BATCH_BYTES = 64 << 10,
	BATCH_FRAMES = 256,
	/* Less than a worker's buffer holds, and more than it needs beside a frame's bytes. */
	SURELY_SPOOLED = 3 << 20,
	SPOOLED_PER_FRAME = 64,
	LONGEST_CAPTURE_S = 366 * 86400,
};

struct recording {
	struct watch watch;
	uint64_t frames_left;
	uint64_t end_us;
	uint64_t spooled_bytes; /* of all frames so far */
	json_t *batch;
	size_t batch_bytes;
};

static void add_frame(void *context, const struct captured_frame *frame, const uint8_t *bytes)
{
	struct recording *recording = context;
	char text[sodium_base64_ENCODED_LEN(MAX_SNAP_LENGTH, sodium_base64_VARIANT_ORIGINAL)];

	if (frame->time_us > recording->end_us) {
		recording->frames_left = 0;
		return;
	}
	sodium_bin2base64(text, sizeof(text), bytes, frame->kept, sodium_base64_VARIANT_ORIGINAL);
	json_array_append_new(recording->batch,
			      json_pack("{sI ss si so}", "time_us", (json_int_t)frame->time_us,
					"direction", frame->direction == CAPTURE_IN ? "in" : "out",
					"length", (int)frame->length, "bytes",
					json_string_nocheck(text)));
	recording->batch_bytes += frame->kept;
	recording->spooled_bytes += frame->kept + SPOOLED_PER_FRAME;
	recording->frames_left--;
}

static json_t *next_batch(struct rpc_stream *stream)
{
	struct recording *recording = CONTAINER_OF(stream, struct recording, watch.stream);
	struct capture *capture = recording->watch.capture;
	bool is_over = watch_is_over(&recording->watch);
	bool has_more = true;

	recording->batch = json_array();
	recording->batch_bytes = 0;
	for (unsigned i = 0; has_more && recording->frames_left > 0 && i < BATCH_FRAMES &&
			     recording->batch_bytes < BATCH_BYTES;
	     i++)
		has_more = capture_take(capture, add_frame, recording);
	stream->has_ended = recording->frames_left == 0 || (is_over && !has_more);

	/* Frames are missed only behind a full buffer, so a short capture has no gaps. */
	uint64_t missed = recording->spooled_bytes > SURELY_SPOOLED ? recording->watch.missed : 0;

	if (json_array_size(recording->batch) > 0 || stream->has_ended)
		return json_pack("{so sI sb}", "frames", recording->batch, "missed",
				 (json_int_t)missed, "ended", stream->has_ended);
	json_decref(recording->batch);
	return NULL;
}

static bool read_filter(const struct field *params, const struct port_list *ports,
			struct capture_filter *filter)
{
	static const uint8_t directions[] = {CAPTURE_IN | CAPTURE_OUT, CAPTURE_IN, CAPTURE_OUT};
	unsigned choice = 0;

	*filter = (struct capture_filter){.snap_length = MAX_SNAP_LENGTH};
	if (!field_choice(field_member(params, "direction"), WORDS("both", "in", "out"), &choice))
		return false;
	filter->directions = directions[choice];
	return field_require(params, "port") &&
	       ports_read_name(field_member(params, "port"), ports, &filter->port) &&
	       field_ip(field_member(params, "source"), &filter->channel.source) &&
	       field_ip(field_member(params, "group"), &filter->channel.group) &&
	       (!field_has(params, "group") || ip_is_multicast(&filter->channel.group) ||
		field_fail(field_member(params, "group"), "is not a multicast group")) &&
	       field_uint32(field_member(params, "snap_length"), 1, MAX_SNAP_LENGTH,
			    &filter->snap_length);
}

json_t *method_capture_start(struct rpc_call *call)
{
	const struct router *router = call->context;
	const struct field *params = &call->params;
	struct capture_filter filter;
	double seconds = LONGEST_CAPTURE_S;
	uint32_t count = 0;

	if (!field_object(*params, WORDS("port", "direction", "source", "group", "snap_length",
					 "count", "seconds")) ||
	    !read_filter(params, &router->config.ports, &filter) ||
	    !field_uint32(field_member(params, "count"), 1, UINT32_MAX, &count) ||
	    !field_number(field_member(params, "seconds"), 0.01, LONGEST_CAPTURE_S, &seconds))
		return NULL;

	struct recording *recording =
		(struct recording *)watch_start(call, sizeof(*recording), seconds, &filter);

	if (recording == NULL)
		return NULL;
	recording->watch.stream.notification = "capture";
	recording->watch.stream.next = next_batch;
	recording->frames_left = count != 0 ? count : UINT64_MAX;
	recording->end_us = clock_wall_us() + (uint64_t)llround(seconds * 1e6);
	return json_pack("{si}", "snap_length", (int)filter.snap_length);
}
