#include "control/service/memory.h"

#include <stdlib.h>

#include <event2/event.h>
#include <jansson.h>

static uint64_t failures;

static void *allocate(size_t size)
{
	void *block = malloc(size);

	if (block == NULL)
		__atomic_fetch_add(&failures, 1, __ATOMIC_RELAXED);
	return block;
}

void memory_watch(void)
{
	json_set_alloc_funcs(allocate, free);
	event_set_mem_functions(allocate, realloc, free);
}

bool memory_has_room(size_t bytes)
{
	void *volatile block = allocate(bytes);
	bool has_room = block != NULL;

	free(block);
	return has_room;
}

uint64_t memory_failures(void)
{
	return __atomic_load_n(&failures, __ATOMIC_RELAXED);
}
