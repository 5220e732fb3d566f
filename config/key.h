/* The shared secret that authenticates our own protocols. */
#pragma once

#include "config/service.h"

/* Sets the keys of `settings` from the bytes of `key_file` and of the accepted_key_files. */
bool keys_load(const char *key_file, const struct service_config *service,
	       struct tree_settings *settings, struct error *error);
bool keys_equal(const struct tree_settings *a, const struct tree_settings *b);
