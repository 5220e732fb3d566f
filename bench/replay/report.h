/* What a replay did, as JSON and for people. */
#pragma once

#include "control/router/router.h"

struct report {
	uint64_t capture_packets;
	uint64_t snapped_packets;
	json_t *warnings;
	/* The rates are for the last timed stretch. */
	struct port_report before; /* of all ports together */
	double started_s;
	double seconds;
};

void report_start_timing(struct report *report, const struct router *router);
void report_stop_timing(struct report *report);
/* Logs the warning too. */
void report_warn(struct report *report, const char *format, ...) PRINTF_LIKE(2, 3);

json_t *report_to_json(const struct report *report, const struct router *router);
void report_show(json_t *report);
