/* Detects failed allocations, so that a request can fail cleanly. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts counting the failed allocations of jansson and libevent. */
void memory_watch(void);
/* Whether that much could be allocated just now. If not, that is counted too. */
bool memory_has_room(size_t bytes);
uint64_t memory_failures(void);
