/* Slow driver calls, kept off the control core. */
#include <sys/eventfd.h>

#include "dataplane/base/thread.h"
#include "dataplane/port/ethdev/state.h"

static void *run(void *argument)
{
	struct ethdev *ethdev = argument;
	struct ethdev_task *task = &ethdev->task;

	task->has_succeeded = task->work(ethdev, &task->error);
	__atomic_store_n(&task->is_done, true, __ATOMIC_RELEASE);
	eventfd_write(ethdev->doorbell, 1);
	return NULL;
}

bool ethdev_start_task(struct ethdev *ethdev, bool (*work)(struct ethdev *, struct error *),
		       struct error *error)
{
	struct ethdev_task *task = &ethdev->task;

	*task = (struct ethdev_task){.work = work};

	int failure = thread_start(&task->thread, CPU_ANY, run, ethdev);

	task->is_running = failure == 0;
	return failure == 0 || error_set(error, "cannot start a thread: %s", strerror(failure));
}

bool ethdev_await_task(struct ethdev *ethdev, unsigned timeout_s)
{
	struct ethdev_task *task = &ethdev->task;
	struct timespec deadline;

	if (!task->is_running)
		return true;
	clock_gettime(CLOCK_MONOTONIC, &deadline);
	deadline.tv_sec += timeout_s;
	if (__atomic_load_n(&task->is_done, __ATOMIC_ACQUIRE))
		task->is_running = pthread_join(task->thread, NULL) != 0;
	else if (timeout_s > 0)
		task->is_running =
			pthread_clockjoin_np(task->thread, NULL, CLOCK_MONOTONIC, &deadline) != 0;
	return !task->is_running;
}
