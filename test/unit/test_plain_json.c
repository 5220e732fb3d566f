/* The quick reader and writer against jansson, on seeded mutations of real messages. */
#include <stdlib.h>
#include <string.h>

#include "control/service/plain_json.h"
#include "lib/random.h"
#include "lib/util.h"
#include "test/unit/unit.h"

static void whatever_it_takes_jansson_takes_alike(void **unused)
{
	static const char *const samples[] = {
		"[{\"id\":10,\"params\":{\"a\":[0,17,{}],\"b\":true,\"ab\":[]}}, null]\n",
		"{\"jsonrpc\":\"2.0\",\"id\":922337203685477580,\"result\":{\"\":false,\"x\":null}"
		"}",
	};
	static const char marks[] = "{}[]\",: \t\\0019ab.e-\x7f\xc3\f";
	struct random random = {1};
	unsigned read_count = 0;
	unsigned written_count = 0;

	(void)unused;
	for (unsigned run = 0; run < 200000; run++) {
		char text[128];
		uint8_t written[sizeof(text)];
		struct writer out = writer_over(written, sizeof(written));
		size_t length = strlen(samples[run % 2]);

		memcpy(text, samples[run % 2], length);
		for (uint64_t changes = 1 + random_below(&random, 2); changes > 0; changes--) {
			size_t at = random_below(&random, length);

			if (random_below(&random, 3) == 0)
				memmove(text + at + 1, text + at, length++ - at);
			if (random_below(&random, 3) == 0)
				memmove(text + at, text + at + 1, --length - at);
			else
				text[at] = marks[random_below(&random, sizeof(marks))];
		}

		json_t *ours = plain_json_read(text, length);
		json_t *theirs =
			json_loadb(text, length, JSON_DECODE_ANY | JSON_REJECT_DUPLICATES, NULL);
		char *dumped = json_dumps(theirs, JSON_ENCODE_ANY | JSON_COMPACT);

		assert_true(ours == NULL || json_equal(ours, theirs));
		read_count += ours != NULL;
		if (plain_json_write(theirs, &out)) {
			assert_true(dumped != NULL && out.length == strlen(dumped) &&
				    memcmp(written, dumped, out.length) == 0);
			written_count++;
		}
		free(dumped);
		json_decref(ours);
		json_decref(theirs);
	}
	assert_in_range(read_count, 10000, 100000);
	assert_in_range(written_count, 5000, 100000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {cmocka_unit_test(whatever_it_takes_jansson_takes_alike)};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
