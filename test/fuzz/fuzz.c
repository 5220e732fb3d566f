#include "test/fuzz/fuzz.h"

#include "lib/checksum.h"
#include "model/wire.h"

json_t *fuzz_json(const char *text)
{
	char *copy = must_format("%s", text);

	for (char *quote = copy; (quote = strchr(quote, '\'')) != NULL;)
		*quote = '"';

	json_t *document = json_loads(copy, 0, NULL);

	EXPECT(document != NULL);
	free(copy);
	return document;
}

void fuzz_configure(const char *json, struct config *config)
{
	json_t *document = fuzz_json(json);
	struct error error;

	if (!config_read(document, config, &error)) {
		fprintf(stderr, "%s\n", error.message);
		abort();
	}
	json_decref(document);
}

struct reader fuzz_take_piece(struct reader *input)
{
	size_t length = reader_be16(input);

	return reader_take(input, MIN(length, input->left));
}

char *fuzz_text(struct reader bytes)
{
	char *text = must_calloc(bytes.left + 1, 1);

	if (bytes.left > 0)
		memcpy(text, bytes.next, bytes.left);
	return text;
}

void fuzz_expect_json(json_t *value)
{
	char *text = json_dumps(value, JSON_ENCODE_ANY);

	EXPECT(text != NULL);
	free(text);
	json_decref(value);
}

void fuzz_expect_message(const struct error *error)
{
	EXPECT(error->message[0] != '\0' && strpbrk(error->message, "\n\r\x1b") == NULL);
	fuzz_expect_json(json_string(error->message));
}

void fuzz_mend_ip(uint8_t *ip, size_t size)
{
	if (size >= IPV6_HEADER_SIZE && ip[0] >> 4 == 6)
		store_be16(ip + IPV6_LENGTH_AT, (uint16_t)(size - IPV6_HEADER_SIZE));
	if (size < IPV4_HEADER_SIZE || ip[0] >> 4 != 4)
		return;
	store_be16(ip + IPV4_LENGTH_AT, (uint16_t)size);
	store16(ip + IPV4_CHECKSUM_AT, 0);
	store16(ip + IPV4_CHECKSUM_AT,
		checksum_finish(checksum_sum(ip, MIN((size_t)(ip[0] & 0x0f) * 4, size))));
}
