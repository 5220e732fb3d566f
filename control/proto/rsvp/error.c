#include "control/proto/rsvp/message.h"

const char *rsvp_error_meaning(uint32_t error)
{
	static const struct {
		uint32_t error;
		const char *meaning;
	} meanings[] = {
		{ERROR_NO_BANDWIDTH, "requested bandwidth unavailable"},
		{RSVP_ERROR(1, 0), "admission control failure"},
		{ERROR_PREEMPTED, "pre-empted"},
		{RSVP_ERROR(2, 0), "policy control failure"},
		{ERROR_UNKNOWN_CLASS, "unknown object class"},
		{ERROR_UNKNOWN_TYPE, "unknown object C-Type"},
		{RSVP_ERROR(21, 0), "traffic control error"},
		{ERROR_SYSTEM, "out of memory, or past a limit"},
		{ERROR_BAD_ERO, "bad explicit route"},
		{ERROR_BAD_STRICT_NODE,
		 "the next strict hop is not a neighbour, or its link is down"},
		{ERROR_BAD_LOOSE_NODE, "no route to the next loose hop"},
		{ERROR_BAD_FIRST_HOP, "the explicit route does not begin with that router"},
		{ERROR_NO_ROUTE, "no route to the destination out of a core port"},
		{ERROR_BAD_LABEL, "unacceptable label"},
		{ERROR_LOOP, "routing loop"},
		{ERROR_NOT_ADJACENT, "a router without RSVP stands in the path"},
		{ERROR_NO_LABEL_LEFT, "no label or flow is left"},
		{ERROR_BAD_L3PID, "the payload's protocol is not supported"},
		{ERROR_REMERGE, "two branches merge again"},
		{ERROR_REMERGE_MISMATCH, "two branches merge again, and differ"},
		{ERROR_ERO_REMERGES, "the explicit routes make two branches merge again"},
		{RSVP_ERROR(24, 0), "routing problem"},
	};

	/* An entry with value 0 matches every value of its code. */
	for (size_t i = 0; i < ARRAY_SIZE(meanings); i++) {
		if (meanings[i].error == error || meanings[i].error == (error & ~0xffffU))
			return meanings[i].meaning;
	}
	return "refused";
}
