#include "control/signalling/retransmit.h"
#include "test/unit/unit.h"

enum {
	SEGMENT_SIZE = 100,
	STEP_US = 1000,
};

/* One segment, over a link that loses nothing. Returns how often it was sent. */
static unsigned deliver(struct retransmit_queue *queue, uint64_t *now_us, uint64_t round_trip_us)
{
	uint64_t answered_us = *now_us + round_trip_us;
	unsigned times_sent = 0;

	assert_non_null(retransmit_reserve(queue, SEGMENT_SIZE, SEGMENT_SIZE));
	for (; *now_us < answered_us; *now_us += STEP_US)
		times_sent += retransmit_next(queue, *now_us) != NULL;
	retransmit_acknowledge(queue, queue->acknowledged + 1, *now_us);
	assert_null(queue->first);
	return times_sent;
}

TEST(a_peer_that_becomes_slow_soon_gets_each_segment_once)
{
	for (uint64_t slow_us = 50000; slow_us <= 2000000; slow_us += 50000) {
		struct retransmit_queue queue = {0};
		uint64_t now_us = 0;

		assert_int_equal(deliver(&queue, &now_us, STEP_US), 1);
		assert_true(deliver(&queue, &now_us, slow_us) > 1);
		for (int i = 0; i < 5; i++)
			deliver(&queue, &now_us, slow_us);
		assert_int_equal(deliver(&queue, &now_us, slow_us), 1);
	}
}

TEST(one_late_acknowledgement_does_not_silence_the_retries)
{
	struct retransmit_queue queue = {0};
	uint64_t now_us = 0;

	assert_non_null(retransmit_reserve(&queue, SEGMENT_SIZE, SEGMENT_SIZE));
	assert_non_null(retransmit_next(&queue, now_us));
	now_us += 1900000;
	retransmit_acknowledge(&queue, 1, now_us);
	assert_true(deliver(&queue, &now_us, 20000000) >= 7);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_peer_that_becomes_slow_soon_gets_each_segment_once),
		cmocka_unit_test(one_late_acknowledgement_does_not_silence_the_retries),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
