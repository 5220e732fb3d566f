#include "dataplane/base/thread.h"

#include <signal.h>

int thread_start(pthread_t *thread, int cpu, void *(*run)(void *argument), void *argument)
{
	pthread_attr_t attributes;
	sigset_t signals;
	cpu_set_t cpus = {0};

	pthread_attr_init(&attributes);
	sigfillset(&signals);
	/* DPDK catches it when an unplugged device's registers are read. */
	sigdelset(&signals, SIGBUS);
	pthread_attr_setsigmask_np(&attributes, &signals);
	if (cpu != CPU_ANY) {
		CPU_SET(cpu, &cpus);
		pthread_attr_setaffinity_np(&attributes, sizeof(cpus), &cpus);
	}

	int failure = pthread_create(thread, &attributes, run, argument);

	pthread_attr_destroy(&attributes);
	return failure;
}
