/* Running another program to its end, with no shell between. */
#pragma once

#include "lib/error.h"

/*
 * `package` is named if the program is missing. It runs in `folder` unless that is NULL, on the
 * descriptors `input` and `output` unless they are -1.
 */
bool program_run(const char *const *arguments, const char *package, const char *folder, int input,
		 int output, struct error *error);
