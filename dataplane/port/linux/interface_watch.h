/*
 * One thread looks after all Linux interfaces, four times a second. To ask Linux about an interface
 * is to wait for a lock that others may hold for seconds, and the control core must not wait.
 */
#pragma once

#include <sys/queue.h>

#include "lib/error.h"

struct interface_watch {
	void (*poll)(struct interface_watch *watch);
	LIST_ENTRY(interface_watch) link;
};

/* Looks once at once. */
bool interface_watch_start(struct interface_watch *watch,
			   void (*poll)(struct interface_watch *watch), struct error *error);
/* Afterwards `look` is not running. Takes a zeroed watch too. */
void interface_watch_stop(struct interface_watch *watch);
