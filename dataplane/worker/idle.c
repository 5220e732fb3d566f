#include "dataplane/worker/idle.h"

#include <sys/eventfd.h>
#include <sys/socket.h>

#include <rte_cycles.h>
#include <rte_ring.h>

#include "dataplane/state.h"

enum {
	/* Longer than the gaps in a busy stream, and short against those in a thin one. */
	SPIN_BEFORE_SLEEP_US = 20,
	SHORTEST_NAP_US = 10,
	LONGEST_NAP_US = 1000,
	LONGEST_NAP_WITH_BACKLOG_US = 250,
};

static void add_signal(struct idle_state *idle, int descriptor)
{
	idle->signals[idle->signal_count++] = (struct pollfd){.fd = descriptor, .events = POLLIN};
}

bool idle_init(struct worker *worker, struct error *error)
{
	struct idle_state *idle = &worker->idle;

	idle->signals = must_calloc(worker->rx_queue_count + 1, sizeof(*idle->signals));
	add_signal(idle, eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC));
	/* Other workers make no system call to wake this one. */
	idle->must_nap = worker->inbox_count > 0 || worker->outbox_count > 0;
	for (unsigned i = 0; i < worker->rx_queue_count; i++) {
		const struct rx_queue *rx = &worker->rx_queues[i];

		if (rx->device->ops->socket != NULL)
			add_signal(idle, rx->device->ops->socket(rx->device, rx->queue));
		else
			idle->must_nap = true;
	}
	return idle->signals[0].fd >= 0 ||
	       error_set(error, "cannot make an eventfd: %s", strerror(errno));
}

void idle_free(struct worker *worker)
{
	if (worker->idle.signals != NULL)
		close_keeping_errno(worker->idle.signals[0].fd);
	free(worker->idle.signals);
}

static uint32_t longest_nap_us(const struct worker *worker)
{
	uint32_t longest_us =
		worker->unfinished_queues != NULL ? LONGEST_NAP_WITH_BACKLOG_US : LONGEST_NAP_US;

	for (unsigned i = 0; i < worker->rx_queue_count; i++) {
		uint32_t own_us = __atomic_load_n(&worker->rx_queues[i].device->longest_nap_us,
						  __ATOMIC_RELAXED);

		if (own_us != 0)
			longest_us = MIN(longest_us, own_us);
	}
	return longest_us;
}

static void wait_for_signal(struct worker *worker)
{
	struct idle_state *idle = &worker->idle;
	bool must_nap = idle->must_nap || worker->unfinished_queues != NULL;
	struct timespec nap = {.tv_nsec = (long)RTE_MIN(idle->nap_us, longest_nap_us(worker)) *
					  NS_PER_US};
	eventfd_t wakes;
	int failure;

	if (ppoll(idle->signals, idle->signal_count, must_nap ? &nap : NULL, NULL) <= 0)
		return;
	if (idle->signals[0].revents != 0)
		eventfd_read(idle->signals[0].fd, &wakes);
	/* A socket whose interface went down signals that until it is asked. */
	for (unsigned i = 1; i < idle->signal_count; i++) {
		if (idle->signals[i].revents & POLLERR)
			getsockopt(idle->signals[i].fd, SOL_SOCKET, SO_ERROR, &failure,
				   &(socklen_t){sizeof(failure)});
	}
}

static bool is_wanted(const struct worker *worker)
{
	const struct dataplane *dataplane = worker->dataplane;

	return __atomic_load_n(&dataplane->is_stopping, __ATOMIC_RELAXED) ||
	       shard_has_work(worker) ||
	       (worker->index == 0 && !rte_ring_empty(dataplane->injected));
}

static bool has_passed_frames(const struct worker *worker)
{
	bool has_passed = false;

	for (const struct rx_queue *rx = worker->rx_queues;
	     rx < worker->rx_queues + worker->rx_queue_count; rx++) {
		const struct device_ops *ops = rx->device->ops;

		has_passed |= ops->has_passed_frames != NULL &&
			      ops->has_passed_frames(rx->device, rx->queue);
	}
	return has_passed;
}

void idle_rest(struct worker *worker)
{
	struct rte_rcu_qsbr *readers = worker->dataplane->reclaimer.readers;
	struct idle_state *idle = &worker->idle;
	uint64_t now = rte_rdtsc();

	if (idle->since_cycles == 0 || has_passed_frames(worker)) {
		idle->since_cycles = now;
		idle->nap_us = SHORTEST_NAP_US;
	}
	if (now - idle->since_cycles < rte_get_tsc_hz() / US_PER_S * SPIN_BEFORE_SLEEP_US)
		return;
	rte_rcu_qsbr_thread_offline(readers, worker->index);
	/* With the fence in idle_wake: either that sees the flag, or this sees the work. */
	__atomic_store_n(&idle->is_asleep, true, __ATOMIC_RELAXED);
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
	if (!is_wanted(worker))
		wait_for_signal(worker);
	__atomic_store_n(&idle->is_asleep, false, __ATOMIC_RELAXED);
	rte_rcu_qsbr_thread_online(readers, worker->index);
	idle->nap_us = MIN(idle->nap_us + idle->nap_us / 4, (uint32_t)LONGEST_NAP_US);
}

void idle_wake(struct worker *worker)
{
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
	if (__atomic_load_n(&worker->idle.is_asleep, __ATOMIC_RELAXED))
		eventfd_write(worker->idle.signals[0].fd, 1);
}
