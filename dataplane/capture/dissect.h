/* Finding a channel in a frame as it is on the wire: under a tag, labels or an HBH header. */
#pragma once

#include "dataplane/dataplane.h"
#include "lib/reader.h"

enum {
	/* A tag, the deepest label stack, HBH over IPv6, and an IPv6 header. */
	DISSECT_HEAD_SIZE = 192,
};

struct dissection {
	struct channel channel; /* zeros if the frame holds no packet to a group */
	struct outer_header outer;
};

/* 0 if it has no tag. */
uint16_t dissect_vlan(struct reader frame);
struct dissection dissect_frame(struct reader frame);
