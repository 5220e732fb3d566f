/* Noticing that memory has run out, before that does harm where possible. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* From now on, what the JSON and event libraries cannot allocate is counted. */
void memory_watch(void);
/* Whether that much could be allocated just now. If not, that is counted too. */
bool memory_has_room(size_t bytes);
uint64_t memory_failures(void);
