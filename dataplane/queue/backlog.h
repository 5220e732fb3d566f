/* The copies that wait for one port on one worker, for up to the port's queue_ms. */
#pragma once

#include <sys/queue.h>

#include "dataplane/queue/frame_fifo.h"
#include "dataplane/queue/shedding.h"

enum {
	NS_PER_US = 1000,
	/* Waits are noted for each period of 2^28 ns, and kept for over a minute. */
	WAIT_PERIOD_SHIFT = 28,
	WAIT_PERIODS = 256,
};

struct worker_port;

/* The waiting copies of one priority. */
struct backlog {
	struct frame_fifo fifo;
	struct worker_port *port;
	enum tx_priority priority;
	STAILQ_ENTRY(backlog) turn; /* in its tx_queue, while it is not empty */
	struct shedding shedding;
};

/* It is large, and its pages stay untouched until a copy has to wait. */
struct port_backlog {
	uint64_t longest_waits[WAIT_PERIODS]; /* the period's number, above the microseconds */
	struct backlog by_priority[TX_PRIORITIES];
};

/* Frames that are mbufs again, and have yet to be taken by the device. */
struct ready_frame {
	uint32_t arrived_us;
	uint16_t length;
	uint16_t port;
};

struct ready_burst {
	unsigned count;
	unsigned room;
	uint64_t deadline_ns; /* none of them expires before this */
	struct rte_mbuf **frames;
	struct ready_frame *notes;
};

static inline uint32_t backlog_time_us(uint64_t now_ns)
{
	return (uint32_t)(now_ns / NS_PER_US);
}

/* Takes over frames of its priority. Those that find no memory are dropped. */
void backlog_add(struct backlog *backlog, struct rte_mbuf **frames, unsigned count,
		 uint64_t now_ns);
/* Drops what has waited too long; or all, if the link is down or `is_final`. */
void backlog_expire(struct backlog *backlog, uint64_t now_ns, bool is_final);
/* Moves its oldest copies to the burst, up to the allowance. Returns their bytes. Expire first. */
uint64_t backlog_take(struct backlog *backlog, struct ready_burst *burst, int64_t allowance_bytes,
		      uint64_t now_ns);

bool backlog_link_is_up(const struct worker_port *port);
uint32_t backlog_limit_us(const struct worker_port *port, enum tx_priority priority);
void backlog_note_wait(struct worker_port *port, uint32_t wait_us, uint64_t now_ns);
/* For the control core. */
uint32_t backlog_longest_wait_us(const struct worker_port *port, uint64_t since_ns);
