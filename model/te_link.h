/* A link as traffic engineering sees it (RFC 3630). */
#pragma once

#include "model/flow.h"

enum {
	/* 0 is the highest. */
	LSP_LOWEST_PRIORITY = 7,
	LSP_PRIORITIES,
};

/* One direction of a link. */
struct te_link {
	uint32_t from; /* router ids */
	uint32_t to;
	uint32_t from_address; /* 0 where it is not known */
	uint32_t to_address;
	struct link_quality quality;
	uint64_t available_kbps[LSP_PRIORITIES]; /* to an LSP of that set-up priority */
};

struct te_links {
	struct te_link *items;
	size_t count;
};
