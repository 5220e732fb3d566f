#include "dataplane/port/linux/interface_watch.h"

#include <string.h>

#include "dataplane/base/thread.h"

enum {
	PERIOD_NS = 250000000,
	NS_PER_S = 1000000000,
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t emptied = PTHREAD_COND_INITIALIZER;
static LIST_HEAD(, interface_watch) watches;
static pthread_t thread;

static void rest(void)
{
	struct timespec until;

	clock_gettime(CLOCK_MONOTONIC, &until);
	until.tv_sec += (until.tv_nsec + PERIOD_NS) / NS_PER_S;
	until.tv_nsec = (until.tv_nsec + PERIOD_NS) % NS_PER_S;
	pthread_cond_clockwait(&emptied, &lock, CLOCK_MONOTONIC, &until);
}

static void *run(void *unused)
{
	pthread_mutex_lock(&lock);
	while (!LIST_EMPTY(&watches)) {
		rest();
		for (struct interface_watch *watch = LIST_FIRST(&watches); watch != NULL;
		     watch = LIST_NEXT(watch, link))
			watch->poll(watch);
	}
	pthread_mutex_unlock(&lock);
	return unused;
}

bool interface_watch_start(struct interface_watch *watch,
			   void (*poll)(struct interface_watch *watch), struct error *error)
{
	poll(watch);
	pthread_mutex_lock(&lock);

	int failure = LIST_EMPTY(&watches) ? thread_start(&thread, CPU_ANY, run, NULL) : 0;

	if (failure == 0) {
		pthread_setname_np(thread, "interfaces");
		watch->poll = poll;
		LIST_INSERT_HEAD(&watches, watch, link);
	}
	pthread_mutex_unlock(&lock);
	return failure == 0 || error_set(error, "cannot start a thread: %s", strerror(failure));
}

void interface_watch_stop(struct interface_watch *watch)
{
	if (watch->poll == NULL)
		return;
	pthread_mutex_lock(&lock);
	LIST_REMOVE(watch, link);

	bool was_last = LIST_EMPTY(&watches);

	pthread_mutex_unlock(&lock);
	if (was_last) {
		pthread_cond_signal(&emptied);
		pthread_join(thread, NULL);
	}
}
