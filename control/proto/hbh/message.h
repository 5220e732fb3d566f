/* HBH's messages, each of which is one record. */
#pragma once

#include "control/proto/hbh/hbh.h"

enum hbh_type {
	HBH_JOIN = HBH_FIRST_RECORD,
	HBH_JOIN_R,
	HBH_LEAVE,
	HBH_CHALLENGE,
	HBH_TREE,
	HBH_TREE_U,
	HBH_FUSION,
	HBH_EXPIRE, /* to the root, which sends it on as HBH_WAKE */
	HBH_WAKE,
	HBH_NEWPATH, /* down the new path, from which HBH_RETIRE goes up the old one */
	HBH_RETIRE,
	HBH_PRUNE,
	HBH_TYPE_END,
};

enum hbh_flag {
	HBH_IS_FIRST = 1 << 0,	 /* a join that sets up a path, and is never absorbed */
	HBH_IS_URGENT = 1 << 1,	 /* a join_r after the stream has stopped */
	HBH_IS_DORMANT = 1 << 2, /* an expire from a path that has waited for t1 */
};

enum {
	HBH_MAX_ANCESTORS = 32,
};

/* The HBH routers that a tree message has passed, root first. On overflow the oldest go. */
struct ancestors {
	uint8_t count;
	uint32_t ids[HBH_MAX_ANCESTORS];
};

/* Each type has some of these; see message.c. */
struct hbh_message {
	enum hbh_type type;
	struct channel channel;
	uint32_t receiver;
	uint8_t flags;
	enum join_failure refusal;
	uint64_t nonce; /* a reply echoes it, to prove that its sender is on the path */
	uint64_t cookie;
	uint64_t generation; /* of the receiver's path */
	uint32_t root;
	uint32_t via; /* the sender's next hop for the receiver's data; 0 if unconfirmed */
	struct ancestors ancestors;
};

bool hbh_message_read(struct record record, struct hbh_message *message);
void hbh_message_send(struct node *node, struct destination destination,
		      const struct hbh_message *message);
