#include "dataplane/queue/tx_queue.h"

#include <rte_ring.h>

#include "dataplane/state.h"

enum {
	/* Then the worker's other ports have their turn. */
	FRAMES_IN_A_TURN = 8 * TX_BURST,
	/* Nothing overtakes a ready burst, so it is kept to what the device takes in this time. */
	READY_NS = 500000,
	EXPIRE_EVERY_NS = 1000000,
	YIELD_NS = 1000000,
};

void tx_queue_init(struct tx_queue *queue)
{
	for (size_t priority = 0; priority < TX_PRIORITIES; priority++)
		STAILQ_INIT(&queue->waiting[priority]);
	queue->ready = (struct ready_burst){
		.room = 1, .frames = queue->ready_frames, .notes = queue->ready_notes};
	queue->is_direct = queue->handoff == NULL && queue->device->ops->push == NULL;
}

unsigned tx_queue_handoff_count(const struct worker *worker)
{
	unsigned waiting = 0;

	for (unsigned i = 0; i < worker->outbox_count; i++)
		waiting += rte_ring_count(worker->outboxes[i]);
	return waiting;
}

static unsigned offer(const struct tx_queue *queue, struct rte_mbuf **frames, unsigned count)
{
	if (queue->handoff == NULL)
		return queue->device->ops->transmit(queue->device, queue->index, frames,
						    (uint16_t)count);
	if (tx_queue_handoff_count(queue->worker) + count >= HANDOFF_SLOTS)
		return 0;
	return rte_ring_sp_enqueue_burst(queue->handoff, (void **)frames, count, NULL);
}

/* A copy that is handed off is counted, and shaped, by the worker that sends it. */
static void count_sent(struct worker_port *port, unsigned count, uint64_t bytes)
{
	if (port->queue->handoff != NULL)
		return;
	port->tx_packets += count;
	port->tx_bytes += bytes;
}

static bool must_yield(const struct tx_queue *queue, uint64_t now_ns)
{
	uint64_t until_ns = __atomic_load_n(&queue->egress->yield_until_ns, __ATOMIC_RELAXED);

	if (until_ns != 0 && until_ns <= now_ns)
		__atomic_store_n(&queue->egress->yield_until_ns, 0, __ATOMIC_RELAXED);
	return until_ns > now_ns;
}

/* A sub-port keeps to its parent's rate as well as its own. */
static int64_t allowance_bytes(const struct worker_port *port, enum tx_priority priority,
			       uint64_t now_ns)
{
	const struct tx_queue *queue = port->queue;

	if (queue->handoff != NULL)
		return INT64_MAX;
	if (priority == TX_ORDINARY && must_yield(queue, now_ns))
		return 0;
	return RTE_MIN(shaper_allowance_bytes(&port->egress->shaper, priority, now_ns),
		       shaper_allowance_bytes(&queue->egress->shaper, priority, now_ns));
}

static void charge(const struct worker_port *port, uint64_t bytes, uint64_t now_ns)
{
	if (port->queue->handoff != NULL)
		return;
	shaper_charge(&port->egress->shaper, bytes, now_ns);
	if (port->egress != port->queue->egress)
		shaper_charge(&port->queue->egress->shaper, bytes, now_ns);
}

static void enqueue_backlog(struct tx_queue *queue, struct backlog *backlog)
{
	if (backlog->fifo.first == NULL)
		return;
	STAILQ_INSERT_TAIL(&queue->waiting[backlog->priority], backlog, turn);
	queue->waiting_counts[backlog->priority]++;
}

static struct backlog *dequeue_backlog(struct tx_queue *queue, enum tx_priority priority)
{
	struct backlog *backlog = STAILQ_FIRST(&queue->waiting[priority]);

	STAILQ_REMOVE_HEAD(&queue->waiting[priority], turn);
	queue->waiting_counts[priority]--;
	return backlog;
}

/* Whether any backlog of that priority or a higher one has copies. */
static bool has_waiting(const struct tx_queue *queue, enum tx_priority least)
{
	for (size_t priority = least; priority < TX_PRIORITIES; priority++) {
		if (queue->waiting_counts[priority] > 0)
			return true;
	}
	return false;
}

static void expire_backlogs(struct tx_queue *queue, uint64_t now_ns, bool is_final)
{
	queue->expired_at_ns = now_ns;
	for (size_t priority = 0; priority < TX_PRIORITIES; priority++) {
		for (unsigned left = queue->waiting_counts[priority]; left > 0; left--) {
			struct backlog *backlog = dequeue_backlog(queue, priority);

			backlog_expire(backlog, now_ns, is_final);
			enqueue_backlog(queue, backlog);
		}
	}
}

static void expire_ready(struct tx_queue *queue, uint64_t now_ns, bool is_final)
{
	struct ready_burst *ready = &queue->ready;
	unsigned kept = 0;

	for (unsigned i = 0; i < ready->count; i++) {
		struct worker_port *port = &queue->worker->ports[ready->notes[i].port];
		uint32_t limit_us =
			backlog_limit_us(port, tag_priority(frame_tag(ready->frames[i])));
		bool is_late = backlog_time_us(now_ns) - ready->notes[i].arrived_us > limit_us;
		bool is_up = backlog_link_is_up(port);

		if (is_up && !is_late && !is_final) {
			ready->frames[kept] = ready->frames[i];
			ready->notes[kept++] = ready->notes[i];
			continue;
		}
		rte_pktmbuf_free(ready->frames[i]);
		port->queue_depth--;
		port->drops.by_reason[is_up ? DROP_TX_QUEUE_FULL : DROP_LINK_DOWN]++;
		if (is_late)
			backlog_note_wait(port, limit_us, now_ns);
	}
	ready->count = kept;
}

static void fill_ready(struct tx_queue *queue, uint64_t now_ns)
{
	struct ready_burst *ready = &queue->ready;

	ready->room = now_ns - queue->filled_at_ns > READY_NS ? MAX(ready->room / 2, 1U)
							      : MIN(ready->room * 2, TX_BURST);
	queue->filled_at_ns = now_ns;
	ready->deadline_ns = UINT64_MAX;
	for (int priority = TX_PRIORITIES - 1; priority >= 0; priority--) {
		for (unsigned left = queue->waiting_counts[priority];
		     left > 0 && ready->count < ready->room; left--) {
			struct backlog *backlog = STAILQ_FIRST(&queue->waiting[priority]);
			int64_t allowance = allowance_bytes(backlog->port, priority, now_ns);

			/* If the whole device must wait, the round-robin order stays. */
			if (allowance == 0 && shaper_allowance_bytes(&backlog->port->egress->shaper,
								     priority, now_ns) > 0)
				break;
			dequeue_backlog(queue, priority);
			backlog_expire(backlog, now_ns, false);
			if (allowance > 0)
				charge(backlog->port,
				       backlog_take(backlog, ready, allowance, now_ns), now_ns);
			enqueue_backlog(queue, backlog);
		}
	}
}

/* Returns how many the device took. */
static unsigned send_ready(struct tx_queue *queue, uint64_t now_ns)
{
	struct ready_burst *ready = &queue->ready;
	unsigned taken = offer(queue, ready->frames, ready->count);

	if (taken == 0)
		return 0;
	for (const struct ready_frame *note = ready->notes; note < ready->notes + taken; note++) {
		struct worker_port *port = &queue->worker->ports[note->port];

		port->queue_depth--;
		count_sent(port, 1, note->length);
		if (note == ready->notes || note->port != note[-1].port ||
		    note->arrived_us != note[-1].arrived_us)
			backlog_note_wait(port, backlog_time_us(now_ns) - note->arrived_us, now_ns);
	}
	ready->count -= taken;
	memmove(ready->frames, ready->frames + taken, ready->count * sizeof(struct rte_mbuf *));
	memmove(ready->notes, ready->notes + taken, ready->count * sizeof(*ready->notes));
	return taken;
}

/*
 * A device shares its wire evenly among its queues, and ignores priorities. So while reserved
 * copies wait here, other workers hold back their ordinary ones. The request expires unless this
 * queue makes progress, so a stuck queue blocks no other worker.
 */
static void ask_others_to_yield(struct tx_queue *queue, bool has_moved, uint64_t now_ns)
{
	bool is_behind = queue->ready.count > 0 && has_waiting(queue, TX_RESERVED);

	if (queue->handoff != NULL || queue->device->tx_queues == 1 ||
	    (is_behind ? !has_moved : !queue->has_asked_to_yield))
		return;
	queue->has_asked_to_yield = is_behind;
	__atomic_store_n(&queue->egress->yield_until_ns, is_behind ? now_ns + YIELD_NS : 0,
			 __ATOMIC_RELAXED);
}

static unsigned serve(struct tx_queue *queue, uint64_t now_ns)
{
	struct ready_burst *ready = &queue->ready;
	/* A backlog also expires when its turn comes, but that may be never. */
	bool looks_at_all = now_ns - queue->expired_at_ns >= EXPIRE_EVERY_NS;
	unsigned sent = 0;

	if (looks_at_all || now_ns > ready->deadline_ns)
		expire_ready(queue, now_ns, false);
	if (looks_at_all)
		expire_backlogs(queue, now_ns, false);
	do {
		if (ready->count == 0)
			fill_ready(queue, now_ns);
		if (ready->count == 0)
			break;
		sent += send_ready(queue, now_ns);
	} while (ready->count == 0 && sent < FRAMES_IN_A_TURN);
	ask_others_to_yield(queue, sent > 0, now_ns);
	return sent;
}

static void list_as_unfinished(struct tx_queue *queue)
{
	if (queue->is_listed)
		return;
	queue->is_listed = true;
	queue->is_direct = false;
	queue->next_unfinished = queue->worker->unfinished_queues;
	queue->worker->unfinished_queues = queue;
}

static void keep(struct worker_port *port, struct rte_mbuf **frames, unsigned count,
		 uint64_t now_ns)
{
	for (unsigned first = 0, end = 0; first < count; first = end) {
		enum tx_priority priority = tag_priority(frame_tag(frames[first]));
		struct backlog *backlog = &port->backlog->by_priority[priority];
		bool is_queued = backlog->fifo.first != NULL;

		while (end < count && tag_priority(frame_tag(frames[end])) == priority)
			end++;
		backlog->port = port;
		backlog->priority = priority;
		backlog_add(backlog, frames + first, end - first, now_ns);
		if (!is_queued)
			enqueue_backlog(port->queue, backlog);
	}
	list_as_unfinished(port->queue);
	serve(port->queue, now_ns);
}

void tx_queue_keep(struct worker_port *port, struct rte_mbuf **frames, unsigned count)
{
	keep(port, frames, count, port->worker->dataplane->now_ns());
}

/* Returns how many have gone. */
static unsigned send_at_once(struct worker_port *port, struct rte_mbuf **frames, unsigned count,
			     uint64_t now_ns)
{
	int64_t allowance = allowance_bytes(port, TX_ORDINARY, now_ns);
	unsigned allowed = 0;
	int64_t bytes = 0;

	while (allowed < count && bytes < allowance)
		bytes += frames[allowed++]->pkt_len;

	unsigned taken = allowed > 0 ? offer(port->queue, frames, allowed) : 0;

	for (unsigned i = taken; i < allowed; i++)
		bytes -= frames[i]->pkt_len;
	charge(port, (uint64_t)bytes, now_ns);
	count_sent(port, taken, (uint64_t)bytes);
	return taken;
}

void tx_queue_send(struct worker_port *port, struct rte_mbuf **frames, unsigned count)
{
	uint64_t now_ns = port->worker->dataplane->now_ns();
	bool is_first = port->queue_depth == 0 && port->queue->ready.count == 0;
	unsigned taken = is_first ? send_at_once(port, frames, count, now_ns) : 0;

	if (taken < count)
		keep(port, frames + taken, count - taken, now_ns);
	else
		list_as_unfinished(port->queue);
}

static bool is_finished(const struct tx_queue *queue)
{
	const struct device_ops *ops = queue->device->ops;
	bool is_in_driver = queue->handoff == NULL && ops->push != NULL &&
			    ops->push(queue->device, queue->index);

	return !is_in_driver && queue->ready.count == 0 && !has_waiting(queue, TX_ORDINARY);
}

static void take_off_list(struct tx_queue **link)
{
	struct tx_queue *queue = *link;

	*link = queue->next_unfinished;
	queue->is_listed = false;
	tx_queue_init(queue);
}

unsigned tx_queue_serve_all(struct worker *worker)
{
	uint64_t now_ns = worker->dataplane->now_ns();
	unsigned sent = 0;

	for (struct tx_queue **link = &worker->unfinished_queues; *link != NULL;) {
		sent += serve(*link, now_ns);
		if (is_finished(*link))
			take_off_list(link);
		else
			link = &(*link)->next_unfinished;
	}
	return sent;
}

void tx_queue_discard_all(struct worker *worker)
{
	uint64_t now_ns = worker->dataplane->now_ns();

	while (worker->unfinished_queues != NULL) {
		expire_ready(worker->unfinished_queues, now_ns, true);
		expire_backlogs(worker->unfinished_queues, now_ns, true);
		take_off_list(&worker->unfinished_queues);
	}
}
