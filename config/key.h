/* The shared secret that authenticates our own protocols. */
#pragma once

#include "lib/error.h"
#include "model/tree.h"

/* Sets the key of `settings` from the file's bytes. */
bool key_load(const char *path, struct tree_settings *settings, struct error *error);
