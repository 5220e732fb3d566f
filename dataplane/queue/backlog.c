#include "dataplane/queue/backlog.h"

#include "dataplane/state.h"

enum {
	/* A port's queue_ms may be 0, but a lost hello would cost far more than a copy. */
	MIN_FOR_SIGNALLING_US = DEFAULT_QUEUE_MS * 1000,
};

static const struct port *shared_part(const struct worker_port *port)
{
	return &port->worker->dataplane->ports.items[port->index];
}

bool backlog_link_is_up(const struct worker_port *port)
{
	return __atomic_load_n(&shared_part(port)->is_up, __ATOMIC_RELAXED);
}

uint32_t backlog_limit_us(const struct worker_port *port, enum tx_priority priority)
{
	uint32_t limit_us = __atomic_load_n(&shared_part(port)->config->queue_us, __ATOMIC_RELAXED);

	return priority == TX_SIGNALLING ? MAX(limit_us, MIN_FOR_SIGNALLING_US) : limit_us;
}

void backlog_note_wait(struct worker_port *port, uint32_t wait_us, uint64_t now_ns)
{
	uint64_t period = now_ns >> WAIT_PERIOD_SHIFT;
	uint64_t *longest = &port->backlog->longest_waits[period % WAIT_PERIODS];

	if (*longest < (period << 32 | wait_us))
		__atomic_store_n(longest, period << 32 | wait_us, __ATOMIC_RELAXED);
}

uint32_t backlog_longest_wait_us(const struct worker_port *port, uint64_t since_ns)
{
	uint32_t longest_us = 0;

	for (size_t i = 0; i < WAIT_PERIODS; i++) {
		uint64_t wait = __atomic_load_n(&port->backlog->longest_waits[i], __ATOMIC_RELAXED);

		if (wait >> 32 >= since_ns >> WAIT_PERIOD_SHIFT)
			longest_us = MAX(longest_us, (uint32_t)wait);
	}
	return longest_us;
}

static struct queue_state state_of(const struct backlog *backlog, uint64_t now_ns)
{
	uint64_t limit_us = backlog_limit_us(backlog->port, backlog->priority);

	return (struct queue_state){now_ns, limit_us * NS_PER_US, backlog->fifo.bytes};
}

void backlog_add(struct backlog *backlog, struct rte_mbuf **frames, unsigned count, uint64_t now_ns)
{
	struct worker_port *port = backlog->port;
	uint64_t bytes_before = backlog->fifo.bytes;
	unsigned kept = fifo_push(&backlog->fifo, &port->worker->fifo_memory, frames, count,
				  backlog_time_us(now_ns));
	struct queue_state state = state_of(backlog, now_ns);

	rte_pktmbuf_free_bulk(frames, count);
	port->queue_depth += kept;
	port->drops.by_reason[DROP_TX_QUEUE_FULL] += count - kept;
	shedding_note_added(&backlog->shedding, &state, state.bytes - bytes_before);
	if (kept < count)
		shedding_note_overflow(&backlog->shedding, &state, true);
}

static void drop_first(struct backlog *backlog, enum drop_reason reason)
{
	fifo_pop(&backlog->fifo, &backlog->port->worker->fifo_memory);
	backlog->port->queue_depth--;
	backlog->port->drops.by_reason[reason]++;
}

void backlog_expire(struct backlog *backlog, uint64_t now_ns, bool is_final)
{
	const struct frame_fifo *fifo = &backlog->fifo;
	bool is_up = backlog_link_is_up(backlog->port);
	uint32_t limit_us = backlog_limit_us(backlog->port, backlog->priority);
	uint32_t now_us = backlog_time_us(now_ns);
	uint64_t bytes_before = fifo->bytes;

	while (fifo->first != NULL &&
	       (!is_up || is_final || now_us - fifo->first->arrived_us > limit_us))
		drop_first(backlog, is_up ? DROP_TX_QUEUE_FULL : DROP_LINK_DOWN);
	if (fifo->bytes == bytes_before || !is_up || is_final)
		return;

	struct queue_state state = state_of(backlog, now_ns);

	backlog_note_wait(backlog->port, limit_us, now_ns);
	shedding_note_removed(&backlog->shedding, &state, bytes_before - state.bytes, 0);
	shedding_note_overflow(&backlog->shedding, &state, false);
}

uint64_t backlog_take(struct backlog *backlog, struct ready_burst *burst, int64_t allowance_bytes,
		      uint64_t now_ns)
{
	struct worker_port *port = backlog->port;
	struct worker *worker = port->worker;
	struct fifo_unpacker unpacker = {.headers = worker->headers.pool,
					 .frames = worker->frames.pool,
					 .may_chain = port->queue->device->takes_chains};
	uint64_t bytes_before = backlog->fifo.bytes;
	int64_t taken_bytes = 0;

	if (backlog->fifo.first == NULL)
		return 0;

	uint32_t left_us = backlog_limit_us(port, backlog->priority) -
			   (backlog_time_us(now_ns) - backlog->fifo.first->arrived_us);

	burst->deadline_ns = MIN(burst->deadline_ns, now_ns + (uint64_t)left_us * NS_PER_US);
	while (backlog->fifo.first != NULL && burst->count < burst->room &&
	       taken_bytes < allowance_bytes) {
		const struct fifo_entry *entry = backlog->fifo.first;

		if (shedding_takes(&backlog->shedding, entry->tag)) {
			drop_first(backlog, DROP_TX_QUEUE_FULL);
			continue;
		}
		burst->frames[burst->count] = fifo_unpack(&unpacker, entry, port->index);
		if (burst->frames[burst->count] == NULL) {
			drop_first(backlog, DROP_NO_MBUF);
			break;
		}
		burst->notes[burst->count++] = (struct ready_frame){
			entry->arrived_us, (uint16_t)fifo_frame_length(entry), port->index};
		taken_bytes += fifo_frame_length(entry);
		fifo_pop(&backlog->fifo, &worker->fifo_memory);
	}

	struct queue_state state = state_of(backlog, now_ns);

	shedding_note_removed(&backlog->shedding, &state, bytes_before - state.bytes,
			      (uint64_t)taken_bytes);
	return (uint64_t)taken_bytes;
}
