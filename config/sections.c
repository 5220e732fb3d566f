#include "config/sections.h"

#include <stdlib.h>

enum {
	MAX_KEYS = 64,
};

static size_t append(const char *all[MAX_KEYS + 1], size_t count, const char *const *keys)
{
	for (; keys != NULL && *keys != NULL; keys++) {
		if (count == MAX_KEYS)
			abort();
		all[count++] = *keys;
	}
	return count;
}

bool sections_check_keys(struct field object, const char *const *keys, enum section_scope scope)
{
	const char *all[MAX_KEYS + 1] = {0};
	size_t count = append(all, 0, keys);

	PROTOCOL_FOREACH (protocol) {
		const struct protocol_reader *reader = &protocol->reader;

		if (scope != SCOPE_SCENARIO)
			count = append(all, count,
				       scope == SCOPE_PORT ? reader->port_keys : reader->keys);
		else if (reader->read != NULL)
			count = append(all, count, WORDS(protocol->name));
	}
	return field_object(object, all);
}

bool sections_read(const struct field *root, const struct config *config,
		   struct tree_settings *trees)
{
	PROTOCOL_FOREACH (protocol) {
		if (protocol->reader.read == NULL)
			continue;
		trees->settings.of[protocol->owner] = must_calloc(1, protocol->reader.size);
		if (!protocol->reader.read(root, config, trees))
			return false;
	}
	return true;
}

bool sections_read_port(const struct field *root, const struct field *entry,
			struct port_config *port)
{
	PROTOCOL_FOREACH (protocol) {
		if (protocol->reader.read_port == NULL)
			continue;
		port->settings.of[protocol->owner] = must_calloc(1, protocol->reader.port_size);
		if (!protocol->reader.read_port(root, entry, port))
			return false;
	}
	return true;
}

void sections_free(struct protocol_settings *settings, enum section_scope scope)
{
	PROTOCOL_FOREACH (protocol) {
		void *own = settings->of[protocol->owner];
		void (*release)(void *settings) = scope == SCOPE_PORT
							  ? protocol->reader.release_port
							  : protocol->reader.release;

		if (own != NULL && release != NULL)
			release(own);
		free(own);
	}
}
