/* Reading or writing a large file must not cost the router its peers. */
#include <pthread.h>

#include "control/daemon/state.h"
#include "lib/clock.h"

enum {
	PAUSE_US = 1000,
};

struct errand {
	void (*work)(void *context);
	void *context;
};

static void *run(void *argument)
{
	const struct errand *errand = argument;

	errand->work(errand->context);
	return NULL;
}

void background_run(struct daemon *daemon, void (*work)(void *context), void *context)
{
	struct errand errand = {work, context};
	pthread_t thread;

	if (daemon->live == NULL || pthread_create(&thread, NULL, run, &errand) != 0) {
		work(context);
		return;
	}
	while (pthread_tryjoin_np(thread, NULL) != 0) {
		daemon_take_frames(daemon);
		live_node_read_udp(daemon->live);
		clock_sleep_us(PAUSE_US);
	}
}
