/* Additive path metrics. They are integers, so that the root and the routers get the same sums. */
#pragma once

#include <math.h>

#include "lib/util.h"
#include "model/port.h"
#include "model/tree.h"

enum qos_kind {
	QOS_DELAY,  /* in microseconds */
	QOS_JITTER, /* likewise */
	QOS_LOSS,   /* in billionths */
	QOS_KINDS,
};

enum {
	QOS_ALL_LOST = 1000000000,
	/* A route of this many hops fits in a message on a link with an MTU of 1280. */
	DMR_MAX_HOPS = 120,
};

/* The metrics of a path or a link, or the bounds on them. */
struct qos {
	uint32_t of[QOS_KINDS];
};

static inline struct qos qos_make(uint32_t delay_us, uint32_t jitter_us, double loss)
{
	return (struct qos){{delay_us, jitter_us, (uint32_t)llround(loss * QOS_ALL_LOST)}};
}

static inline struct qos qos_of_link(const struct link_quality *link)
{
	return qos_make(link->delay_us, link->jitter_us, link->loss);
}

/* Equations 1, 2 and 4 of the paper. */
static inline struct qos qos_sum(struct qos a, struct qos b)
{
	uint64_t lost_twice = (uint64_t)a.of[QOS_LOSS] * b.of[QOS_LOSS] / QOS_ALL_LOST;

	for (enum qos_kind kind = QOS_DELAY; kind <= QOS_JITTER; kind++)
		a.of[kind] = (uint32_t)MIN((uint64_t)a.of[kind] + b.of[kind], UINT32_MAX);
	a.of[QOS_LOSS] += b.of[QOS_LOSS] - (uint32_t)lost_twice;
	return a;
}

static inline bool qos_is_within(struct qos qos, struct qos bounds)
{
	return qos.of[QOS_DELAY] <= bounds.of[QOS_DELAY] &&
	       qos.of[QOS_JITTER] <= bounds.of[QOS_JITTER] &&
	       qos.of[QOS_LOSS] <= bounds.of[QOS_LOSS];
}

/* One metric as an additive weight, for a shortest-path search. */
static inline double qos_weight(struct qos qos, enum qos_kind kind)
{
	return kind == QOS_LOSS ? -log1p(-(double)qos.of[kind] / (QOS_ALL_LOST + 1)) : qos.of[kind];
}

static inline bool qos_is_bounded(struct qos bounds, enum qos_kind kind)
{
	return bounds.of[kind] < (kind == QOS_LOSS ? QOS_ALL_LOST : DELAY_UNBOUNDED);
}

/* The bounds that a path must meet, if it is still to meet `bounds` with `link` appended. */
static inline struct qos qos_left_before(struct qos bounds, struct qos link)
{
	uint32_t carried = QOS_ALL_LOST - link.of[QOS_LOSS];
	struct qos left = bounds;

	for (enum qos_kind kind = 0; kind < QOS_KINDS; kind++) {
		if (qos_is_bounded(bounds, kind))
			left.of[kind] -= MIN(left.of[kind], link.of[kind]);
	}
	if (qos_is_bounded(bounds, QOS_LOSS) && carried > 0)
		left.of[QOS_LOSS] =
			(uint32_t)((uint64_t)left.of[QOS_LOSS] * QOS_ALL_LOST / carried);
	return left;
}
