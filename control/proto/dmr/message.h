/* DMR's messages. */
#pragma once

#include "control/proto/dmr/dmr.h"
#include "control/proto/dmr/optimiser/qos.h"
#include "control/signalling/peers.h"

enum dmr_type {
	DMR_JOIN = DMR_FIRST_RECORD,
	DMR_FORK,
	DMR_SETUP,
	DMR_CONFIRM,
	DMR_ACCEPT,
	DMR_REFUSE,
	DMR_PRUNE,
	DMR_FLUSH,
	DMR_UPDATE,
	DMR_REPORT,
	DMR_GONE,
	DMR_PREPARE,
	DMR_READY,
	DMR_COMMIT,
	DMR_CANCEL,
	DMR_TYPE_END,
};

/* One join attempt of one newcomer. */
struct dmr_join_id {
	uint32_t receiver;
	uint32_t sequence;
};

/* One end of a link. */
struct link_end {
	uint32_t router;
	uint32_t address; /* 0 where it is not known */
};

struct link_ends {
	uint8_t count;
	struct link_end items[DMR_MAX_HOPS];
};

/* The path from the root to some router. No padding. */
struct dmr_metrics {
	struct qos qos; /* from the root */
	uint32_t hops;
	uint64_t cost; /* in thousandths: of the link from the parent, or of an offer's new links */
};

/* What a Report says of one router on the tree. */
struct dmr_node_status {
	struct link_end end; /* its own end of the link from its parent */
	uint32_t parent;
	uint64_t cost; /* of that link, in thousandths */
	bool is_member;
	struct qos bounds; /* of a member */
};

struct dmr_message {
	enum dmr_type type;
	struct channel channel;
	struct dmr_join_id join_id;
	uint64_t generation; /* of a rebuild */
	/* New in each Accept and Commit, so a Prune that crosses a later one does not undo it. */
	uint32_t branch_id;
	uint64_t bandwidth_kbps;
	struct qos bounds;
	uint32_t time_left_us;
	bool wants_detour;
	struct dmr_metrics metrics; /* in a Confirm, only `qos`: from here to the newcomer */
	uint64_t spare_kbps;	    /* the least free bandwidth on any link of an offer */
	enum join_failure failure;
	struct dmr_node_status status; /* in a Gone, only the router */
	struct link_ends passed;       /* upstream ends of links; the first is nearest the root */
	struct link_ends ahead;	       /* downstream ends of links; the last is the next hop */
	struct link_ends blocked;      /* upstream ends; in a Ready, downstream ends */
};

bool dmr_message_read(struct record record, struct dmr_message *message);
void dmr_send(struct peer *peer, const struct dmr_message *message);
void dmr_send_multihop(struct node *node, const struct destination *destination,
		       const struct dmr_message *message);

/* Returns false if there is no room. */
static inline bool ends_push(struct link_ends *ends, struct link_end end)
{
	if (ends->count == DMR_MAX_HOPS)
		return false;
	ends->items[ends->count++] = end;
	return true;
}

static inline bool ends_have(const struct link_ends *ends, struct link_end end)
{
	for (size_t i = 0; i < ends->count; i++) {
		if (ends->items[i].router == end.router &&
		    (ends->items[i].address == end.address || end.address == 0))
			return true;
	}
	return false;
}
