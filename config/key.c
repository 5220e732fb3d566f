#include "config/key.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include <sodium.h>

enum {
	LONGEST_SECRET = 65536,
};

bool key_load(const char *path, struct tree_settings *settings, struct error *error)
{
	uint8_t secret[LONGEST_SECRET + 1];
	FILE *file = fopen(path, "rbe");
	size_t length = file != NULL ? fread(secret, 1, sizeof(secret), file) : 0;
	int failure = file == NULL || ferror(file) ? errno : 0;

	if (file != NULL)
		fclose(file);
	if (failure != 0)
		return error_set(error, "key_file: \"%s\" cannot be read: %s", path,
				 strerror(failure));
	if (length < KEY_SIZE || length > LONGEST_SECRET)
		return error_set(error,
				 "key_file: \"%s\" is too %s; it must hold %d to %d bytes, such as "
				 "those of 'head -c 32 /dev/urandom'",
				 path, length < KEY_SIZE ? "short" : "long", KEY_SIZE,
				 LONGEST_SECRET);
	if (sodium_init() < 0)
		return error_set(error, "key_file: libsodium does not start");
	crypto_generichash(settings->key, KEY_SIZE, secret, length, NULL, 0);
	sodium_memzero(secret, length);
	settings->has_key = true;
	return true;
}
