/*
 * Streams of numbered packets that come in trains, and the receivers that count their copies.
 * Stream n is from 10.0.0.5 to 232.1.0.0 + n, and the last twelve bits of a copy's destination say
 * which of its receivers that is for.
 */
#pragma once

#include "dataplane/port/device.h"

struct train_plan {
	int streams;
	int bytes;   /* of a frame */
	int packets; /* in a train */
	int trains;  /* of each stream; all streams send theirs at the same moments */
	double period_ns;
	int fills_payloads; /* and checks them; that takes the worker's time, as a NIC would not */
};

struct train_receiver {
	uint32_t copies;
	uint32_t next_number;
};

struct trains {
	struct train_plan plan;
	struct rte_mempool *pool;
	uint16_t queues; /* stream n arrives on queue n modulo this */
	uint16_t ring;
	uint64_t start_ns;
	uint64_t taken[MAX_WORKERS];  /* packets, by queue */
	uint64_t missed[MAX_WORKERS]; /* of those, the ones that found the ring full */
	uint64_t wrong_copies;	      /* in any byte, repeated or out of order */
	struct train_receiver (*receivers)[MAX_OUTPUTS]; /* by stream */
};

uint16_t trains_receive(struct trains *trains, uint16_t queue, uint64_t now_ns,
			struct rte_mbuf **frames, uint16_t room);
bool trains_have_ended(const struct trains *trains);
void trains_deliver(struct trains *trains, const struct rte_mbuf *copy);
