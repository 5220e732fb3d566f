#include "bench/sim/parallel.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include "lib/clock.h"
#include "lib/util.h"

#define TERMINAL_EVERY_S 0.25
#define LOG_EVERY_S 5.0

enum {
	MAX_THREADS = 256,
};

struct job_queue {
	const char *title;
	size_t count;
	void (*job)(void *context, size_t index);
	void *context;
	atomic_size_t next;
	pthread_mutex_t lock; /* of the rest */
	size_t done;
	double began_s;
	double shown_s;
};

static void show_progress(struct job_queue *work)
{
	bool is_terminal = isatty(STDERR_FILENO);
	double now_s = clock_now_s();
	bool is_last = ++work->done == work->count;

	if (!is_last && now_s < work->shown_s + (is_terminal ? TERMINAL_EVERY_S : LOG_EVERY_S))
		return;
	work->shown_s = now_s;
	fprintf(stderr, "%s%s: %zu of %zu runs in %.0f s%s", is_terminal ? "\r" : "", work->title,
		work->done, work->count, now_s - work->began_s,
		is_last || !is_terminal ? "\n" : "");
}

static void *run_jobs(void *argument)
{
	struct job_queue *work = argument;

	for (size_t index; (index = work->next++) < work->count;) {
		work->job(work->context, index);
		pthread_mutex_lock(&work->lock);
		show_progress(work);
		pthread_mutex_unlock(&work->lock);
	}
	return NULL;
}

void parallel_run(const char *title, size_t count, void (*job)(void *context, size_t index),
		  void *context)
{
	struct job_queue work = {title,
				 count,
				 job,
				 context,
				 .lock = PTHREAD_MUTEX_INITIALIZER,
				 .began_s = clock_now_s(),
				 .shown_s = clock_now_s()};
	pthread_t threads[MAX_THREADS];
	int helpers = 0;
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	sched_getaffinity(0, sizeof(cpus), &cpus);
	while (helpers + 1 < MIN(CPU_COUNT(&cpus), MAX_THREADS) &&
	       pthread_create(&threads[helpers], NULL, run_jobs, &work) == 0)
		helpers++;
	run_jobs(&work);
	while (helpers > 0)
		pthread_join(threads[--helpers], NULL);
}
