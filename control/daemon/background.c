/* Slow file I/O runs on a thread, so that hellos keep flowing and the peers stay up. */
#include <pthread.h>

#include "control/daemon/state.h"
#include "lib/clock.h"

enum {
	PAUSE_US = 1000,
};

struct background_job {
	void (*work)(void *context);
	void *context;
};

static void *run(void *argument)
{
	const struct background_job *job = argument;

	job->work(job->context);
	return NULL;
}

void background_run(struct daemon *daemon, void (*work)(void *context), void *context)
{
	struct background_job job = {work, context};
	pthread_t thread;

	if (daemon->live == NULL || pthread_create(&thread, NULL, run, &job) != 0) {
		work(context);
		return;
	}
	while (pthread_tryjoin_np(thread, NULL) != 0) {
		daemon_take_frames(daemon);
		live_node_read_udp(daemon->live);
		clock_sleep_us(PAUSE_US);
	}
}
