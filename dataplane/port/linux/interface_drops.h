/* What an interface has dropped since we opened it, from Linux's statistics and our senders'. */
#pragma once

#include <stdbool.h>

#include "dataplane/port/linux/sending.h"
#include "model/bounds.h"
#include "model/drop.h"

/* One of Linux's counts. It may include drops that we know of, and those are taken off. */
struct drop_tally {
	uint64_t in_linux;  /* at the last poll */
	uint64_t growth;    /* since the poll before; not yet counted */
	uint64_t known;	    /* at the last poll */
	uint64_t new_known; /* since the poll before */
	uint64_t credit;    /* known drops that Linux has not shown yet */
	uint64_t total;
};

struct interface_drops {
	unsigned interface_index;
	bool uses_qdisc;			     /* our frames go through it */
	const struct send_counts *sent[MAX_WORKERS]; /* by transmit queue; NULL past the last */
	bool has_baseline;
	uint64_t offered[2]; /* frames that we had tried to send, at the last two polls */
	struct drop_tally missed;
	struct drop_tally damaged;
	struct drop_tally on_arrival;
	struct drop_tally on_leaving;
};

/*
 * For a watch; the first call only sets the baseline. `known_on_arrival` counts the frames that
 * Linux may call dropped, but that we count elsewhere or that are none of our business. False if
 * the interface is gone.
 */
bool interface_drops_update(struct interface_drops *drops, uint64_t known_on_arrival);
/* For any thread. */
void interface_drops_add(const struct interface_drops *drops, uint64_t totals[DROP_REASON_COUNT]);
