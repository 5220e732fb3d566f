/*
 * A dataplane with two workers, on devices that misbehave as real ones can. One source makes
 * numbered packets, and the sinks check every byte of each copy and note its label.
 */
#pragma once

#include "dataplane/dataplane.h"

enum {
	SOURCE,
	SINK,
	SINK_WITH_ONE_QUEUE,
	SINK_WITHOUT_CHAINS,
	SINK_THAT_IS_FULL,
	FIXTURE_PORTS,
};

enum {
	MAX_PACKETS = 1 << 18,
};

struct traffic {
	uint32_t packets;
	uint16_t length;  /* of the IP packet; 0 for a mix of small and large */
	uint16_t segment; /* frames arrive in segments of this size; 0 for one */
};

/* What became of one packet. */
struct fate {
	uint32_t label; /* of its first copy */
	uint32_t copies;
};

struct dataplane_fixture {
	struct dataplane *dataplane;
	struct flow_match match; /* of the source's packets */
	struct fate fates[MAX_PACKETS];
	uint32_t damaged_copies;
	uint32_t mixed_copies; /* with another label than their packet's first copy */
};

extern struct dataplane_fixture fixture;

void fixture_open(void);
void fixture_close(void);
/* Forgets earlier traffic, and starts the workers. */
void fixture_start(struct traffic wanted);
bool fixture_is_sending(void);
/* Waits for the last packet, and stops the workers. */
void fixture_finish(void);
