/* capture.start: a port's frames, as notifications. */
#include <math.h>

#include <sodium.h>

#include "config/ports.h"
#include "control/api/methods.h"
#include "control/api/watch.h"
#include "lib/clock.h"

enum {
	/* A notification ends at whichever limit comes first. */
	BATCH_BYTES = 64 << 10,
	BATCH_FRAMES = 256,
	/* A worker's capture ring is larger than this, and a frame's overhead is smaller. */
	MIN_RING_BYTES = 3 << 20,
	FRAME_OVERHEAD_BYTES = 64,
	LONGEST_CAPTURE_S = 366 * 86400,
};

struct capture_session {
	struct watch watch;
	uint64_t frames_left;
	uint64_t end_us;
	uint64_t ring_bytes; /* of all frames so far */
	json_t *batch;
	size_t batch_bytes;
};

static void add_frame(void *context, const struct captured_frame *frame, const uint8_t *bytes)
{
	struct capture_session *session = context;
	char text[sodium_base64_ENCODED_LEN(MAX_SNAP_LENGTH, sodium_base64_VARIANT_ORIGINAL)];

	if (frame->time_us > session->end_us) {
		session->frames_left = 0;
		return;
	}
	sodium_bin2base64(text, sizeof(text), bytes, frame->kept, sodium_base64_VARIANT_ORIGINAL);
	json_array_append_new(session->batch,
			      json_pack("{sI ss si so}", "time_us", (json_int_t)frame->time_us,
					"direction", frame->direction == CAPTURE_IN ? "in" : "out",
					"length", (int)frame->length, "bytes",
					json_string_nocheck(text)));
	session->batch_bytes += frame->kept;
	session->ring_bytes += frame->kept + FRAME_OVERHEAD_BYTES;
	session->frames_left--;
}

static json_t *next_batch(struct rpc_stream *stream)
{
	struct capture_session *session =
		CONTAINER_OF(stream, struct capture_session, watch.stream);
	struct capture *capture = session->watch.capture;
	bool is_over = watch_is_over(&session->watch);
	bool has_more = true;

	session->batch = json_array();
	session->batch_bytes = 0;
	for (unsigned i = 0; has_more && session->frames_left > 0 && i < BATCH_FRAMES &&
			     session->batch_bytes < BATCH_BYTES;
	     i++)
		has_more = capture_take(capture, add_frame, session);
	stream->has_ended = session->frames_left == 0 || (is_over && !has_more);

	/* Frames are only missed once the ring is full, so a short capture has no gaps. */
	uint64_t missed = session->ring_bytes > MIN_RING_BYTES ? session->watch.missed : 0;

	if (json_array_size(session->batch) > 0 || stream->has_ended)
		return json_pack("{so sI sb}", "frames", session->batch, "missed",
				 (json_int_t)missed, "ended", stream->has_ended);
	json_decref(session->batch);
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

json_t *api_capture_start(struct rpc_call *call)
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

	struct capture_session *session =
		(struct capture_session *)watch_start(call, sizeof(*session), seconds, &filter);

	if (session == NULL)
		return NULL;
	session->watch.stream.notification = "capture";
	session->watch.stream.next = next_batch;
	session->frames_left = count != 0 ? count : UINT64_MAX;
	session->end_us = clock_wall_us() + (uint64_t)llround(seconds * 1e6);
	return json_pack("{si}", "snap_length", (int)filter.snap_length);
}
