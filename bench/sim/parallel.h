/* Many runs on all cores, with progress on standard error. */
#pragma once

#include <stddef.h>

/* Calls `job` for each index below `count`. Jobs must write only to places of their own. */
void parallel_run(const char *title, size_t count, void (*job)(void *context, size_t index),
		  void *context);
