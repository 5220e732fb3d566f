/* The shared secrets that authenticate our own protocols. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include <sodium.h>

#include "config/config.h"

enum {
	LONGEST_SECRET = 65536,
};

static bool load(const char *path, uint8_t key[KEY_SIZE], struct error *error)
{
	uint8_t secret[LONGEST_SECRET + 1];
	FILE *file = fopen(path, "rbe");
	size_t length = file != NULL ? fread(secret, 1, sizeof(secret), file) : 0;
	int failure = file == NULL || ferror(file) ? errno : 0;

	if (file != NULL)
		fclose(file);
	if (failure != 0)
		return error_set(error, "\"%s\" cannot be read: %s", path, strerror(failure));
	if (length < KEY_SIZE || length > LONGEST_SECRET)
		return error_set(error,
				 "\"%s\" is too %s; it must hold %d to %d bytes, such as "
				 "those of 'head -c 32 /dev/urandom'",
				 path, length < KEY_SIZE ? "short" : "long", KEY_SIZE,
				 LONGEST_SECRET);
	if (sodium_init() < 0)
		return error_set(error, "libsodium does not start");
	crypto_generichash(key, KEY_SIZE, secret, length, NULL, 0);
	sodium_memzero(secret, length);
	return true;
}

bool config_load_keys(struct config *config, struct error *error)
{
	const struct service_config *service = &config->service;
	struct tree_settings *settings = &config->trees;

	if (!load(config->key_file, settings->key, error))
		return error_locate(error, "key_file");
	settings->has_key = true;
	for (size_t i = 0; i < MAX_ACCEPTED_KEYS && service->accepted_key_files[i] != NULL; i++) {
		if (!load(service->accepted_key_files[i], settings->accepted_keys[i], error))
			return error_locate(error, "accepted_key_files[%zu]", i);
		settings->accepted_key_count = i + 1;
	}
	return true;
}
