#include <stdlib.h>

#include "lib/address.h"
#include "lib/checksum.h"
#include "lib/error.h"
#include "lib/map.h"
#include "lib/reader.h"
#include "lib/text.h"
#include "lib/timer.h"
#include "test/unit/unit.h"

TEST(checksum_matches_the_example_of_rfc_1071)
{
	const uint8_t bytes[] = {0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7};

	assert_int_equal(be16toh(checksum_fold(checksum_sum(bytes, sizeof(bytes)))), 0xddf2);
}

TEST(checksum_adjusts_as_in_the_example_of_rfc_1624)
{
	assert_int_equal(checksum_adjust(0xdd2f, checksum_negate(0x5555) + 0x3285), 0x0000);
}

TEST(checksum_agrees_with_bytewise_addition_at_every_length)
{
	uint8_t bytes[300];
	uint32_t expected = 0;

	srandom(1);
	for (size_t i = 0; i < sizeof(bytes); i++) {
		bytes[i] = (uint8_t)(random() | 1);
		expected += i % 2 == 0 ? bytes[i] << 8 : bytes[i];
		expected = (expected & 0xffff) + (expected >> 16);
		assert_int_equal(be16toh(checksum_fold(checksum_sum(bytes, i + 1))), expected);
	}
}

static struct ip_address ip(const char *text)
{
	struct ip_address address;

	assert_true(ip_parse(text, &address));
	return address;
}

TEST(groups_of_link_scope_are_not_routable)
{
	const char *routable[] = {"224.0.1.0", "239.255.255.255", "ff03::1", "ff3e::8000:1"};
	const char *others[] = {"224.0.0.255", "240.0.0.1", "10.0.0.1",
				"ff02::1",     "ff32::1",   "ff01::1"};

	for (size_t i = 0; i < ARRAY_SIZE(routable); i++) {
		struct ip_address group = ip(routable[i]);

		assert_true(ip_is_routable_group(&group));
	}
	for (size_t i = 0; i < ARRAY_SIZE(others); i++) {
		struct ip_address group = ip(others[i]);

		assert_false(ip_is_routable_group(&group));
	}
}

TEST(prefixes_end_between_bytes)
{
	struct ip_address inside = ip("10.1.127.255");
	struct ip_address outside = ip("10.1.128.0");
	struct ip_prefix prefix = prefix_of(&inside, 17);

	assert_string_equal(prefix_format(&prefix).text, "10.1.0.0/17");
	assert_true(prefix_contains(&prefix, &inside));
	assert_false(prefix_contains(&prefix, &outside));
	assert_false(prefix_parse("10.0.0.0/33", &prefix));
	assert_false(prefix_parse("10.0.0.0/", &prefix));
	assert_false(prefix_parse("::/129", &prefix));
}

TEST(macs_are_read_in_three_spellings)
{
	const char *spellings[] = {"02:AB:00:00:00:0f", "02-ab-00-00-00-0F", "02ab.0000.000f"};
	struct mac_address mac;

	for (size_t i = 0; i < ARRAY_SIZE(spellings); i++) {
		assert_true(mac_parse(spellings[i], &mac));
		assert_string_equal(mac_format(&mac).text, "02:ab:00:00:00:0f");
	}
	assert_false(mac_parse("02:ab:00:00:00", &mac));
	assert_false(mac_parse("02:ab:00:00:00:0f:00", &mac));
}

TEST(reader_gives_zeros_past_the_end)
{
	const uint8_t bytes[] = {1, 2, 3};
	struct reader reader = reader_over(bytes, sizeof(bytes));

	assert_int_equal(reader_be16(&reader), 0x0102);
	assert_false(reader.overran);
	assert_int_equal(reader_be16(&reader), 0);
	assert_int_equal(reader_u8(&reader), 0);
	assert_true(reader.overran);
}

TEST(errors_escape_what_a_terminal_would_obey)
{
	struct error error;

	error_set(&error, "%s", "a\033[2J\n\xff \xc3\xa9");
	error_locate(&error, "file");
	assert_string_equal(error.message, "file: a\\x1b[2J\\x0a\\xff \xc3\xa9");
}

TEST(numbers_are_digits_alone)
{
	const char *wrong[] = {"", "-1", "+1", " 1", "1x", "4294967296", "99999999999999999999999"};
	uint32_t number;

	assert_true(text_to_uint("4294967295", UINT32_MAX, &number));
	assert_int_equal(number, UINT32_MAX);
	for (size_t i = 0; i < ARRAY_SIZE(wrong); i++)
		assert_false(text_to_uint(wrong[i], UINT32_MAX, &number));
}

TEST(only_a_near_word_is_suggested)
{
	const char *const words[] = {"ports", "routes", NULL};

	assert_string_equal(text_nearest("prots", words), "ports");
	assert_null(text_nearest("bandwidth", words));
}

TEST(map_agrees_with_an_array)
{
	struct map map = MAP_KEYED_BY(uint8_t);
	bool is_present[256] = {0};
	uint8_t items[256];

	srandom(2);
	for (unsigned step = 0; step < 10000; step++) {
		uint8_t key = (uint8_t)random();

		assert_ptr_equal(map_find(&map, &key), is_present[key] ? &items[key] : NULL);
		items[key] = key;
		if (is_present[key])
			map_remove(&map, &key);
		else
			assert_ptr_equal(map_insert(&map, &items[key]), &items[key]);
		is_present[key] = !is_present[key];
	}
	map_clear(&map, NULL);
}

static struct timer timers[64];
static const struct timer *last_fired;

static void note_firing(struct timer *timer)
{
	for (size_t i = 0; i < ARRAY_SIZE(timers); i++)
		assert_true(!timer_is_armed(&timers[i]) || timers[i].due_us >= timer->due_us);
	last_fired = timer;
}

TEST(timers_fire_in_order_whatever_is_moved_or_cancelled)
{
	struct timer_queue queue = {0};

	srandom(3);
	for (unsigned step = 0; step < 20000; step++) {
		struct timer *timer = &timers[random() % ARRAY_SIZE(timers)];
		uint64_t earliest_us = TIME_NEVER;

		timer->fire = note_firing;
		if (random() % 4 == 0)
			timer_cancel(&queue, timer);
		else
			timer_arm(&queue, timer, 1 + random() % 100);
		for (size_t i = 0; i < ARRAY_SIZE(timers); i++) {
			if (timer_is_armed(&timers[i]))
				earliest_us = MIN(earliest_us, timers[i].due_us);
		}
		assert_int_equal(timer_next_due_us(&queue), earliest_us);
		last_fired = NULL;
		timer_run_until(&queue, queue.now_us + 1);
		assert_int_equal(last_fired != NULL, earliest_us == queue.now_us);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(checksum_matches_the_example_of_rfc_1071),
		cmocka_unit_test(checksum_adjusts_as_in_the_example_of_rfc_1624),
		cmocka_unit_test(checksum_agrees_with_bytewise_addition_at_every_length),
		cmocka_unit_test(groups_of_link_scope_are_not_routable),
		cmocka_unit_test(prefixes_end_between_bytes),
		cmocka_unit_test(macs_are_read_in_three_spellings),
		cmocka_unit_test(reader_gives_zeros_past_the_end),
		cmocka_unit_test(errors_escape_what_a_terminal_would_obey),
		cmocka_unit_test(numbers_are_digits_alone),
		cmocka_unit_test(only_a_near_word_is_suggested),
		cmocka_unit_test(map_agrees_with_an_array),
		cmocka_unit_test(timers_fire_in_order_whatever_is_moved_or_cancelled),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
