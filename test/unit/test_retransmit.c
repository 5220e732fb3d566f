#include "control/signalling/retransmit.h"
#include "test/unit/unit.h"

enum {
	SEGMENT_SIZE = 100,
	STEP_US = 1000,
};

/* One segment, over a link that loses nothing. Returns how often it was sent. */
static unsigned deliver(struct stream *stream, uint64_t *now_us, uint64_t round_trip_us)
{
	uint64_t answered_us = *now_us + round_trip_us;
	unsigned times_sent = 0;

	assert_non_null(stream_reserve(stream, SEGMENT_SIZE, SEGMENT_SIZE));
	for (; *now_us < answered_us; *now_us += STEP_US)
		times_sent += stream_next(stream, *now_us) != NULL;
	stream_acknowledge(stream, stream->acknowledged + 1, *now_us);
	assert_null(stream->first);
	return times_sent;
}

TEST(a_peer_that_becomes_slow_soon_gets_each_segment_once)
{
	for (uint64_t slow_us = 50000; slow_us <= 2000000; slow_us += 50000) {
		struct stream stream = {0};
		uint64_t now_us = 0;

		assert_int_equal(deliver(&stream, &now_us, STEP_US), 1);
		assert_true(deliver(&stream, &now_us, slow_us) > 1);
		for (int i = 0; i < 5; i++)
			deliver(&stream, &now_us, slow_us);
		assert_int_equal(deliver(&stream, &now_us, slow_us), 1);
	}
}

TEST(one_late_acknowledgement_does_not_silence_the_retries)
{
	struct stream stream = {0};
	uint64_t now_us = 0;

	assert_non_null(stream_reserve(&stream, SEGMENT_SIZE, SEGMENT_SIZE));
	assert_non_null(stream_next(&stream, now_us));
	now_us += 1900000;
	stream_acknowledge(&stream, 1, now_us);
	assert_true(deliver(&stream, &now_us, 20000000) >= 7);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_peer_that_becomes_slow_soon_gets_each_segment_once),
		cmocka_unit_test(one_late_acknowledgement_does_not_silence_the_retries),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
