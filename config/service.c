#include "config/service.h"

enum {
	DEFAULT_METRICS_PORT = 9784,
};

static bool read_log(struct field field, enum log_level *level)
{
	*level = LOG_LEVEL_INFO;
	return field_object(field, WORDS("level")) &&
	       field_choice(field_member(&field, "level"), log_level_names, level);
}

static bool read_metrics(struct field field, struct metrics_config *metrics)
{
	struct field address = field_member(&field, "address");

	if (field.value != NULL)
		*metrics = (struct metrics_config){{IP_V4, {127, 0, 0, 1}}, DEFAULT_METRICS_PORT};
	return field_object(field, WORDS("address", "port")) &&
	       field_ip(address, &metrics->address) &&
	       field_uint16(field_member(&field, "port"), 1, UINT16_MAX, &metrics->port) &&
	       (!ip_is_multicast(&metrics->address) ||
		field_fail(address, "is a group; write an address of this machine"));
}

static bool read_key_files(const struct field *root, struct service_config *config)
{
	struct field list = field_member(root, "accepted_key_files");
	size_t count;

	if (!field_array(list, MAX_ACCEPTED_KEYS, &count))
		return false;
	for (size_t i = 0; i < count; i++) {
		if (!field_string_copy(field_element(&list, i), &config->accepted_key_files[i]))
			return false;
	}
	return count == 0 || field_has(root, "key_file") || field_fail(list, "needs \"key_file\"");
}

bool service_config_read(const struct field *root, struct service_config *config)
{
	return read_log(field_member(root, "log"), &config->log_level) &&
	       read_metrics(field_member(root, "metrics"), &config->metrics) &&
	       read_key_files(root, config);
}
