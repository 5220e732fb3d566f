/*
 * One thread polls all Linux interfaces, four times a second. A query waits for the kernel's RTNL
 * lock, which others may hold for seconds, and the control core must not wait.
 */
#pragma once

#include <sys/queue.h>

#include "lib/error.h"

struct interface_watch {
	void (*poll)(struct interface_watch *watch);
	LIST_ENTRY(interface_watch) link;
};

/* Calls `poll` once before it returns. */
bool interface_watch_start(struct interface_watch *watch,
			   void (*poll)(struct interface_watch *watch), struct error *error);
/* Afterwards `poll` is not running. Takes a zeroed watch too. */
void interface_watch_stop(struct interface_watch *watch);
