/* channel.explain: observes one channel on all ports, and in the flows that match it. */
#include <string.h>

#include "config/flow_json.h"
#include "control/api/explain_findings.h"
#include "control/api/methods.h"
#include "control/api/views.h"
#include "control/api/watch.h"
#include "control/node/json.h"

enum {
	FRAMES_PER_TURN = 100000,
};

struct explain_session {
	struct watch watch;
	struct diagnosis diag;
	/* Their counters when first seen. The outputs have been freed. */
	struct flow_report label_flow;
	struct flow_report flow;
	struct port_sample ports[];
};

/* The caller frees report->spec. */
static bool report_flow(const struct router *router, struct flow_key key,
			struct flow_report *report)
{
	uint32_t id;

	return dataplane_find_flow(router->dataplane, &key, &id) &&
	       dataplane_report_flow(router->dataplane, id, report);
}

static bool report_channel_flow(const struct router *router, const struct channel *channel,
				struct flow_report *report)
{
	return report_flow(router, flow_key_of(channel), report) ||
	       report_flow(router, (struct flow_key){.group = channel->group}, report) ||
	       report_flow(router, (struct flow_key){.group.family = channel->group.family},
			   report);
}

static void count_frame(void *context, const struct captured_frame *frame, const uint8_t *bytes)
{
	struct explain_session *session = context;
	struct port_sample *port = &session->ports[frame->port];

	(void)bytes;
	if (frame->direction == CAPTURE_OUT) {
		port->left++;
		return;
	}
	port->arrived++;
	port->ttl = frame->outer.ttl;
	session->diag.arrival_port = frame->port;
	if (session->diag.label != 0 || frame->outer.label == 0)
		return;
	session->diag.label = frame->outer.label;
	if (report_flow(session->watch.router, (struct flow_key){.label = frame->outer.label},
			&session->label_flow))
		flow_spec_free(&session->label_flow.spec);
}

static void subtract(struct drop_counters *drops, const struct drop_counters *before)
{
	for (size_t reason = 0; reason < DROP_REASON_COUNT; reason++)
		drops->by_reason[reason] -=
			MIN(drops->by_reason[reason], before->by_reason[reason]);
}

static const struct flow_report *growth_since(struct flow_report *now,
					      const struct flow_report *before)
{
	if (memcmp(&now->spec.match.key, &before->spec.match.key, sizeof(struct flow_key)) == 0 &&
	    now->packets >= before->packets) {
		now->packets -= before->packets;
		subtract(&now->drops, &before->drops);
	}
	return now;
}

/* Turns the ports' drops into their growth since the last call. */
static void sample_port_drops(struct explain_session *session)
{
	const struct router *router = session->watch.router;

	for (uint16_t i = 0; i < router->config.ports.count; i++) {
		struct port_report report;

		dataplane_report_port(router->dataplane, i, &report);
		subtract(&report.drops, &session->ports[i].drops);
		session->ports[i].drops = report.drops;
	}
}

/* A unicast copy has lost the group address, so only the flow's counters show that it left. */
static bool sends_unicast(const struct flow_report *flow)
{
	uint64_t lost = 0;

	for (size_t reason = DROP_NO_ROUTE; flow != NULL && reason <= DROP_LINK_DOWN; reason++)
		lost += flow->drops.by_reason[reason];
	for (size_t i = 0; flow != NULL && i < flow->spec.output_count; i++) {
		if (flow->spec.outputs[i].kind == OUTPUT_UNICAST)
			return flow->packets > 0 && lost == 0;
	}
	return false;
}

/* The output ports' queues in which copies of any channel have waited or been dropped. */
static json_t *show_queues(const struct diagnosis *diag)
{
	const struct router *router = diag->router;
	json_t *queues = json_array();

	for (uint16_t i = 0; i < router->config.ports.count; i++) {
		uint64_t drops = diag->ports[i].drops.by_reason[DROP_TX_QUEUE_FULL];
		struct port_report report;

		if (!diag->ports[i].is_output)
			continue;
		dataplane_report_port(router->dataplane, i, &report);
		if (drops + report.queue_depth +
			    dataplane_longest_wait_us(router->dataplane, i, diag->seconds) ==
		    0)
			continue;

		json_t *queue = json_pack("{ss sI}", "port", router->config.ports.items[i].name,
					  "queue_drops", drops);

		api_add_queue(queue, router, i, &report, diag->seconds);
		json_array_append_new(queues, queue);
	}
	return queues;
}

static json_t *show(const struct diagnosis *diag)
{
	const struct port_list *ports = &diag->router->config.ports;
	json_t *arrivals = json_array();
	json_t *departures = json_array();
	json_t *flows = json_array();

	for (uint16_t i = 0; i < ports->count; i++) {
		const struct port_sample *port = &diag->ports[i];

		if (port->arrived > 0)
			json_array_append_new(arrivals, json_pack("{ss sI si}", "port",
								  ports->items[i].name, "packets",
								  port->arrived, "ttl", port->ttl));
		if (port->left > 0)
			json_array_append_new(departures,
					      json_pack("{ss sI}", "port", ports->items[i].name,
							"packets", port->left));
	}
	if (diag->label_flow != NULL)
		json_array_append_new(flows, flow_to_json(&diag->label_flow->spec, ports));
	if (diag->flow != NULL)
		json_array_append_new(flows, flow_to_json(&diag->flow->spec, ports));

	bool is_forwarded = json_array_size(arrivals) > 0 &&
			    (json_array_size(departures) > 0 || sends_unicast(diag->flow) ||
			     sends_unicast(diag->label_flow));

	return json_pack("{so so sf sb so so so so so}", "source",
			 json_address(&diag->channel.source), "group",
			 json_address(&diag->channel.group), "seconds", diag->seconds, "forwarded",
			 is_forwarded, "arrivals", arrivals, "departures", departures, "queues",
			 show_queues(diag), "flows", flows, "findings", diag->findings);
}

static json_t *finish(struct rpc_stream *stream)
{
	struct explain_session *session =
		CONTAINER_OF(stream, struct explain_session, watch.stream);
	const struct router *router = session->watch.router;
	struct flow_report label_flow = {0};
	struct flow_report flow = {0};

	for (unsigned i = 0;
	     i < FRAMES_PER_TURN && capture_take(session->watch.capture, count_frame, session); i++)
		continue;
	if (!watch_is_over(&session->watch))
		return NULL;

	struct diagnosis diag = session->diag;

	stream->has_ended = true;
	router_run_timers(router);
	sample_port_drops(session);
	if (diag.label != 0 &&
	    report_flow(router, (struct flow_key){.label = diag.label}, &label_flow))
		diag.label_flow = growth_since(&label_flow, &session->label_flow);
	if (report_channel_flow(router, &diag.channel, &flow))
		diag.flow = growth_since(&flow, &session->flow);
	explain_diagnose(&diag);

	json_t *result = show(&diag);

	flow_spec_free(&label_flow.spec);
	flow_spec_free(&flow.spec);
	return result;
}

static bool read_channel(const struct field *params, struct channel *channel)
{
	struct field source = field_member(params, "source");
	struct field group = field_member(params, "group");

	return field_require(params, "source") && field_require(params, "group") &&
	       field_ip(source, &channel->source) && field_ip(group, &channel->group) &&
	       (ip_is_multicast(&channel->group) ||
		field_fail(group, "is not a multicast group")) &&
	       (channel->source.family == channel->group.family ||
		field_fail(source, "is not of the group's family"));
}

json_t *api_channel_explain(struct rpc_call *call)
{
	const struct router *router = call->context;
	struct capture_filter filter = {.port = PORT_NONE, .directions = CAPTURE_IN | CAPTURE_OUT};
	size_t size = sizeof(struct explain_session) +
		      router->config.ports.count * sizeof(struct port_sample);
	double seconds;

	if (!field_object(call->params, WORDS("source", "group", "seconds")) ||
	    !read_channel(&call->params, &filter.channel) ||
	    !watch_read_seconds(&call->params, &seconds))
		return NULL;

	struct explain_session *session =
		(struct explain_session *)watch_start(call, size, seconds, &filter);

	if (session == NULL)
		return NULL;
	session->watch.stream.next = finish;
	session->diag = (struct diagnosis){.router = router,
					   .channel = filter.channel,
					   .seconds = seconds,
					   .arrival_port = PORT_NONE,
					   .ports = session->ports};
	sample_port_drops(session);
	if (report_channel_flow(router, &filter.channel, &session->flow))
		flow_spec_free(&session->flow.spec);
	return RPC_LATER;
}
