#include "config/field.h"

#include <string.h>

#include "lib/text.h"

enum {
	LONGEST_QUOTE = 160,
};

struct quote {
	char text[LONGEST_QUOTE + sizeof("...")];
	size_t length;
};

struct field field_root(json_t *value, struct error *error)
{
	return (struct field){.value = value, .error = error};
}

struct field field_member(const struct field *object, const char *key)
{
	return (struct field){json_object_get(object->value, key), object, key, 0, object->error};
}

struct field field_element(const struct field *array, size_t index)
{
	return (struct field){json_array_get(array->value, index), array, NULL, index,
			      array->error};
}

bool field_has(const struct field *object, const char *key)
{
	return json_object_get(object->value, key) != NULL;
}

static void append_path(const struct field *field, char *path, size_t size)
{
	if (field->parent == NULL)
		return;
	append_path(field->parent, path, size);
	if (field->key == NULL)
		text_append(path, size, "[%zu]", field->index);
	else
		text_append(path, size, "%s%.80s", path[0] == '\0' ? "" : ".", field->key);
}

/* Stops the dump once the quote is full, so that a huge value costs no more than a small one. */
static int add_to_quote(const char *text, size_t length, void *context)
{
	struct quote *quote = context;
	size_t room = LONGEST_QUOTE - quote->length;
	size_t taken = MIN(length, room);

	memcpy(quote->text + quote->length, text, taken);
	quote->length += taken;
	if (taken == length)
		return 0;
	memcpy(quote->text + quote->length, "...", sizeof("..."));
	return -1;
}

/* If `right` is absent, a key of the object that looks like a misspelling of it; or NULL. */
static const char *misspelling_of(const struct field *object, const char *right)
{
	const char *key;
	json_t *value;

	json_object_foreach (field_has(object, right) ? NULL : object->value, key, value) {
		if (text_misspells(key, right))
			return key;
	}
	return NULL;
}

bool field_fail(struct field field, const char *complaint, ...)
{
	struct quote quote = {0};
	char path[256] = "";
	char cause[640];
	va_list arguments;

	va_start(arguments, complaint);
	text_format_safely(cause, sizeof(cause), complaint, arguments);
	va_end(arguments);
	if (field.value != NULL)
		json_dump_callback(field.value, add_to_quote, &quote,
				   JSON_ENCODE_ANY | JSON_REAL_PRECISION(15));
	append_path(&field, path, sizeof(path));
	if (field.key != NULL && misspelling_of(field.parent, field.key) != NULL)
		text_append(cause, sizeof(cause), "; there is \"%s\": did you mean \"%s\"?",
			    misspelling_of(field.parent, field.key), field.key);
	return error_set(field.error, "%s%s%s%s%s", path, path[0] == '\0' ? "" : ": ", quote.text,
			 quote.length == 0 ? "" : " ", cause);
}

bool field_require(const struct field *object, const char *key)
{
	return field_has(object, key) || field_fail(field_member(object, key), "is missing");
}

bool field_forbid(const struct field *object, const char *key, const char *complaint)
{
	return !field_has(object, key) || field_fail(field_member(object, key), "%s", complaint);
}

static int find_word(const char *const *words, const char *word)
{
	for (int i = 0; words[i] != NULL; i++) {
		if (strcmp(words[i], word) == 0)
			return i;
	}
	return -1;
}

static bool fail_with_choices(struct field field, const char *complaint, const char *typed,
			      const char *const *words)
{
	const char *nearest = text_nearest(typed, words);
	char list[400] = "";

	if (nearest != NULL)
		return field_fail(field, "%s; did you mean \"%s\"?", complaint, nearest);
	if (words[0] == NULL)
		return field_fail(field, "%s; none is taken here", complaint);
	for (size_t i = 0; words[i] != NULL; i++)
		text_append(list, sizeof(list), "%s%s", i == 0 ? "" : ", ", words[i]);
	return field_fail(field, "%s; choose from: %s", complaint, list);
}

bool field_object(struct field field, const char *const *keys)
{
	const char *key;
	json_t *value;

	if (field.value != NULL && !json_is_object(field.value))
		return field_fail(field, "is not an object; write {...}");
	json_object_foreach (field.value, key, value) {
		if (find_word(keys, key) < 0)
			return fail_with_choices(field_member(&field, key),
						 "stands under an unknown key", key, keys);
	}
	return true;
}

bool field_spelling(const struct field *object, const char *const *keys)
{
	for (const char *const *right = keys; *right != NULL; right++) {
		const char *key = misspelling_of(object, *right);

		if (key != NULL && find_word(keys, key) < 0)
			return fail_with_choices(field_member(object, key),
						 "stands under an unknown key", key, WORDS(*right));
	}
	return true;
}

bool field_array(struct field field, size_t max_count, size_t *count)
{
	*count = 0;
	if (field.value != NULL && !json_is_array(field.value))
		return field_fail(field, "is not an array; write [...]");

	size_t size = json_array_size(field.value);

	if (size > max_count) {
		field.value = NULL;
		return field_fail(field, "has %zu entries; the limit is %zu", size, max_count);
	}
	*count = size;
	return true;
}

bool field_bool(struct field field, bool *value)
{
	if (field.value == NULL)
		return true;
	if (!json_is_boolean(field.value))
		return field_fail(field, "is neither true nor false");
	*value = json_is_true(field.value);
	return true;
}

bool field_number(struct field field, double min, double max, double *value)
{
	if (field.value == NULL)
		return true;
	if (!json_is_number(field.value))
		return field_fail(field, "is not a number");

	double number = json_number_value(field.value);

	if (number < min || number > max)
		return field_fail(field, "is out of range; write %.15g to %.15g", min, max);
	*value = number;
	return true;
}

bool field_uint32(struct field field, uint32_t min, uint32_t max, uint32_t *value)
{
	double number = 0;

	if (field.value == NULL)
		return true;
	if (!field_number(field, min, max, &number))
		return false;
	if (number != (uint32_t)number)
		return field_fail(field, "is not a whole number");
	*value = (uint32_t)number;
	return true;
}

bool field_uint16(struct field field, uint16_t min, uint16_t max, uint16_t *value)
{
	uint32_t wide = *value;

	if (!field_uint32(field, min, max, &wide))
		return false;
	*value = (uint16_t)wide;
	return true;
}

bool field_string(struct field field, const char **value)
{
	if (field.value == NULL)
		return true;
	if (!json_is_string(field.value))
		return field_fail(field, "is not a string");
	*value = json_string_value(field.value);
	return **value != '\0' || field_fail(field, "is empty");
}

bool field_string_copy(struct field field, char **copy)
{
	const char *text = NULL;

	if (!field_string(field, &text))
		return false;
	if (text != NULL)
		*copy = must_format("%s", text);
	return true;
}

bool field_choice(struct field field, const char *const *choices, unsigned *index)
{
	if (field.value == NULL)
		return true;

	const char *text = json_is_string(field.value) ? json_string_value(field.value) : "";
	int found = find_word(choices, text);

	if (found < 0)
		return fail_with_choices(field, "is not known", text, choices);
	*index = (unsigned)found;
	return true;
}

bool field_ip(struct field field, struct ip_address *address)
{
	struct ip_prefix prefix;
	const char *text = NULL;

	if (!field_string(field, &text))
		return false;
	if (text == NULL || ip_parse(text, address))
		return true;
	if (prefix_parse(text, &prefix))
		return field_fail(field, "takes no prefix length; write %s",
				  ip_format(&prefix.address).text);
	return field_fail(field, "is not an IPv4 or IPv6 address");
}

bool field_host_ip(struct field field, struct ip_address *address)
{
	return field_ip(field, address) &&
	       (field.value == NULL || ip_is_host(address) ||
		field_fail(field, "is not the unicast address of a host"));
}

bool field_router_id(struct field field, uint32_t *id)
{
	struct ip_address address = ip_from_number(*id);

	if (!field_host_ip(field, &address))
		return false;
	*id = ip_number(&address);
	return address.family == IP_V4 || field_fail(field, "is not an IPv4 address");
}

bool field_routable_group(struct field field, struct ip_address *group)
{
	if (field.value == NULL)
		return true;
	if (!field_ip(field, group))
		return false;
	if (!ip_is_multicast(group))
		return field_fail(field, "is not a multicast group (224.0.0.0/4 or ff00::/8)");
	return ip_is_routable_group(group) ||
	       field_fail(field, "is a link-local group (224.0.0.0/24, or IPv6 scope 2 or less), "
				 "which is never routed");
}

bool field_prefix(struct field field, struct ip_prefix *prefix)
{
	const char *text = NULL;

	if (!field_string(field, &text))
		return false;
	if (text == NULL || prefix_parse(text, prefix))
		return true;
	if (ip_parse(text, &prefix->address))
		return field_fail(field, "has no prefix length; write %s/%d", text,
				  prefix->address.family == IP_V4 ? 24 : 64);
	return field_fail(field, "is not an address and prefix length, such as 10.0.1.0/24");
}

bool field_network(struct field field, struct ip_prefix *prefix)
{
	if (field.value == NULL)
		return true;
	if (!field_prefix(field, prefix))
		return false;

	struct ip_prefix network = prefix_of(&prefix->address, prefix->length);

	return ip_equal(&network.address, &prefix->address) ||
	       field_fail(field, "has host bits set; write %s", prefix_format(&network).text);
}

bool field_groups(struct field field, struct ip_prefix *prefix)
{
	return field_network(field, prefix) &&
	       (field.value == NULL || ip_is_multicast(&prefix->address) ||
		field_fail(field, "is not a multicast prefix"));
}

bool field_unicast_mac(struct field field, struct mac_address *mac)
{
	const char *text = NULL;

	if (!field_string(field, &text))
		return false;
	if (text == NULL)
		return true;
	if (!mac_parse(text, mac))
		return field_fail(field, "is not a MAC address, such as 02:00:00:00:00:01");
	return (mac_is_set(mac) && (mac->bytes[0] & 1) == 0) ||
	       field_fail(field, "is not a unicast MAC address");
}
