#include "control/signalling/codec.h"
#include "test/unit/unit.h"

enum {
	NUMBER = 1 << 0,
	FLAG = 1 << 1,
	REASON = 1 << 2,
	LIST = 1 << 3,
	REASON_COUNT = 5,
	REASON_UNKNOWN = 2,
};

struct sample {
	uint64_t serial;
	uint32_t number;
	bool flag;
	unsigned reason;
	uint8_t count;
	uint8_t items[2];
};

static void code_sample(const struct codec *codec, struct sample *sample)
{
	codec_be64(codec, CODEC_ALWAYS, &sample->serial);
	codec_be32(codec, NUMBER, &sample->number);
	codec_flag(codec, FLAG, &sample->flag);
	codec_enum(codec, REASON, &sample->reason, REASON_COUNT, REASON_UNKNOWN);

	size_t count = codec_count(codec, LIST, &sample->count, sizeof(sample->items));

	for (size_t i = 0; i < count; i++)
		codec_u8(codec, LIST, &sample->items[i]);
}

static bool read_sample(unsigned fields, const uint8_t *bytes, size_t length, struct sample *sample)
{
	struct reader reader = reader_over(bytes, length);

	*sample = (struct sample){0};
	code_sample(&(struct codec){fields, .reader = &reader}, sample);
	return !reader.overran;
}

TEST(only_the_fields_of_the_mask_are_on_the_wire)
{
	static const uint8_t wire[] = {0, 0, 0, 0, 0, 0, 1, 2, 0, 0, 3, 4, 2, 8, 9};
	struct sample sample = {0x102, 0x304, true, 1, 2, {8, 9}};
	uint8_t bytes[32];
	struct writer writer = writer_over(bytes, sizeof(bytes));

	code_sample(&(struct codec){NUMBER | LIST, .writer = &writer}, &sample);
	assert_int_equal(writer.length, sizeof(wire));
	assert_memory_equal(bytes, wire, sizeof(wire));
	assert_true(read_sample(NUMBER | LIST, wire, sizeof(wire), &sample));
	assert_true(sample.serial == 0x102 && sample.number == 0x304 && sample.items[1] == 9);
	assert_true(!sample.flag && sample.reason == 0);
	for (size_t length = 0; length < sizeof(wire); length++)
		assert_false(read_sample(NUMBER | LIST, wire, length, &sample));
}

TEST(unknown_flags_and_reasons_are_taken_but_a_list_that_is_too_long_is_not)
{
	static const uint8_t later[] = {[8] = 0xfe, REASON_COUNT};
	static const uint8_t too_long[] = {[8] = 3, 7, 8, 9};
	struct sample sample;

	assert_true(read_sample(FLAG | REASON, later, sizeof(later), &sample));
	assert_false(sample.flag);
	assert_int_equal(sample.reason, REASON_UNKNOWN);
	assert_false(read_sample(LIST, too_long, sizeof(too_long), &sample));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(only_the_fields_of_the_mask_are_on_the_wire),
		cmocka_unit_test(
			unknown_flags_and_reasons_are_taken_but_a_list_that_is_too_long_is_not),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
