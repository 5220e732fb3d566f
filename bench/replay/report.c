#include "bench/replay/report.h"

#include "control/api/views.h"
#include "control/show/show.h"
#include "control/show/table.h"
#include "lib/clock.h"
#include "lib/log.h"
#include "lib/text.h"

enum {
	MAX_FLOWS_IN_JSON = 10000,
	MAX_FLOWS_SHOWN = 20,
	/* With fewer packets the time goes to starting the worker, and a rate would mislead. */
	MIN_PACKETS_FOR_RATE = 100000,
};

static struct port_report total_of(const struct router *router)
{
	struct port_report total = {0};

	for (uint16_t i = 0; i < router->config.ports.count; i++) {
		struct port_report port;

		dataplane_report_port(router->dataplane, i, &port);
		total.rx_packets += port.rx_packets;
		total.tx_packets += port.tx_packets;
		total.tx_bytes += port.tx_bytes;
	}
	return total;
}

void report_start_timing(struct report *report, const struct router *router)
{
	report->before = total_of(router);
	report->started_s = clock_now_s();
}

void report_stop_timing(struct report *report)
{
	report->seconds = clock_now_s() - report->started_s;
}

void report_warn(struct report *report, const char *format, ...)
{
	char text[1024];
	va_list arguments;

	va_start(arguments, format);
	text_format_safely(text, sizeof(text), format, arguments);
	va_end(arguments);
	log_warning("%s", text);
	json_array_append_new(report->warnings, json_string(text));
}

static json_int_t per_second(const struct report *report, uint64_t count)
{
	return (json_int_t)((double)count / report->seconds);
}

json_t *report_to_json(const struct report *report, const struct router *router)
{
	struct port_report total = total_of(router);
	json_t *page =
		must_have(api_view_flows(router, &(struct flow_filter){0}, 0, MAX_FLOWS_IN_JSON));
	struct dataplane_report dataplane;

	dataplane_report(router->dataplane, &dataplane);

	json_t *result = json_pack(
		"{sI sI so sI sI sf sI sI sI so sI sO sO}", "rx_packets",
		(json_int_t)total.rx_packets, "tx_packets", (json_int_t)total.tx_packets, "drops",
		api_view_drops(router), "capture_packets", (json_int_t)report->capture_packets,
		"snapped_packets", (json_int_t)report->snapped_packets, "seconds", report->seconds,
		"rx_pps", per_second(report, total.rx_packets - report->before.rx_packets),
		"tx_pps", per_second(report, total.tx_packets - report->before.tx_packets),
		"tx_bps", per_second(report, 8 * (total.tx_bytes - report->before.tx_bytes)),
		"ports", api_view_ports(router), "flow_count", (json_int_t)dataplane.flows, "flows",
		json_object_get(page, "flows"), "warnings", report->warnings);

	json_decref(page);
	return must_have(result);
}

static void show_first_flows(json_t *report)
{
	json_t *flows = json_object_get(report, "flows");
	json_int_t count = json_integer_value(json_object_get(report, "flow_count"));
	json_t *first = json_array();

	for (size_t i = 0; i < json_array_size(flows) && i < MAX_FLOWS_SHOWN; i++)
		json_array_append(first, json_array_get(flows, i));
	show_flows(first);
	if (count > MAX_FLOWS_SHOWN)
		printf("... and %s more flows.\n", count_format(count - MAX_FLOWS_SHOWN).text);
	json_decref(first);
}

static double number_of(const json_t *report, const char *key)
{
	return json_number_value(json_object_get(report, key));
}

void report_show(json_t *report)
{
	show_first_flows(report);
	putchar('\n');
	show_ports(json_object_get(report, "ports"));
	putchar('\n');
	show_drops(json_object_get(report, "drops"));
	printf("\nReceived %s packets and sent %s copies.\n",
	       count_format((int64_t)number_of(report, "rx_packets")).text,
	       count_format((int64_t)number_of(report, "tx_packets")).text);
	if (number_of(report, "rx_packets") >= MIN_PACKETS_FOR_RATE)
		printf("Rate over %.2f s: %.2f M packets/s in, %.2f M copies/s out (%.1f Gbit/s, "
		       "with no NIC).\n",
		       number_of(report, "seconds"), number_of(report, "rx_pps") / 1e6,
		       number_of(report, "tx_pps") / 1e6, number_of(report, "tx_bps") / 1e9);
}
