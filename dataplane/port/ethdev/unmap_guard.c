/*
 * When a memif's peer goes away, DPDK's interrupt thread marks the port as disconnected, and unmaps
 * its rings at once. A worker that is in a burst just then would crash. DPDK has no hook between
 * the two steps, so this program has its own munmap, in which that thread waits for the workers.
 */
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <rte_alarm.h>

#include "dataplane/base/reclaim.h"
#include "dataplane/port/ethdev/state.h"

static _Thread_local bool is_interrupt_thread;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static const struct reclaimer *reclaimer;
static unsigned guarded_count;

/* The sanitizers call it before they can check anything. */
__attribute__((no_sanitize("address", "undefined"))) int munmap(void *addr, size_t len)
{
	if (is_interrupt_thread) {
		pthread_mutex_lock(&lock);
		if (guarded_count > 0)
			reclaim_await_workers(reclaimer);
		pthread_mutex_unlock(&lock);
	}
	return (int)syscall(SYS_munmap, addr, len);
}

static void mark_thread(void *unused)
{
	(void)unused;
	is_interrupt_thread = true;
}

void ethdev_guard_unmapping(struct ethdev *ethdev, bool is_wanted)
{
	if (ethdev->guards_unmapping == is_wanted)
		return;
	ethdev->guards_unmapping = is_wanted;
	pthread_mutex_lock(&lock);
	reclaimer = ethdev->reclaimer;
	guarded_count += is_wanted ? 1 : -1;
	pthread_mutex_unlock(&lock);
	if (is_wanted)
		rte_eal_alarm_set(1, mark_thread, NULL);
}
