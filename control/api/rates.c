/* rate.list: how the counters grow while the caller waits. */
#include <math.h>
#include <stdlib.h>

#include "config/flow_json.h"
#include "control/api/methods.h"
#include "control/api/views.h"
#include "control/api/watch.h"
#include "lib/clock.h"

enum {
	DEFAULT_FLOWS = 20,
	MAX_FLOWS = 1000,
};

struct busy_flow {
	uint32_t id;
	struct flow_totals growth;
};

struct meter {
	struct watch watch;
	double seconds;		   /* the time actually measured */
	struct flow_totals *flows; /* at the start, by id */
	uint32_t id_count;
	uint32_t limit;
	uint32_t active_count;
	struct busy_flow busiest[MAX_FLOWS + 1]; /* in order */
	struct port_report ports[];		 /* at the start */
};

static json_t *per_second(const struct meter *meter, uint64_t count)
{
	return json_real(round((double)count / meter->seconds * 10) / 10);
}

static json_t *mbps(const struct meter *meter, uint64_t bytes)
{
	return json_real(round((double)bytes * 8 / meter->seconds / 1e3) / 1e3);
}

static json_t *show_port(const struct meter *meter, uint16_t index)
{
	const struct router *router = meter->watch.router;
	const struct port_report *before = &meter->ports[index];
	json_t *drops = json_object();
	struct port_report now;

	dataplane_report_port(router->dataplane, index, &now);
	for (enum drop_reason reason = DROP_NONE + 1; reason < DROP_REASON_COUNT; reason++) {
		uint64_t count = now.drops.by_reason[reason] - before->drops.by_reason[reason];

		if (count > 0)
			json_object_set_new(drops, drop_name(reason), per_second(meter, count));
	}

	json_t *port = json_pack("{ss sb so so so so so}", "name",
				 router->config.ports.items[index].name, "up", now.link.is_up,
				 "rx_pps", per_second(meter, now.rx_packets - before->rx_packets),
				 "rx_mbps", mbps(meter, now.rx_bytes - before->rx_bytes), "tx_pps",
				 per_second(meter, now.tx_packets - before->tx_packets), "tx_mbps",
				 mbps(meter, now.tx_bytes - before->tx_bytes), "drops_pps", drops);

	api_add_queue(port, router, index, &now, meter->seconds);
	return port;
}

/* If a counter has fallen, the id now belongs to a new flow. */
static struct flow_totals growth_of(const struct meter *meter, uint32_t id)
{
	struct flow_totals now = dataplane_flow_totals(meter->watch.router->dataplane, id);
	struct flow_totals before =
		id < meter->id_count ? meter->flows[id] : (struct flow_totals){0};

	if (now.packets < before.packets || now.bytes < before.bytes || now.drops < before.drops)
		return now;
	return (struct flow_totals){now.packets - before.packets, now.bytes - before.bytes,
				    now.drops - before.drops};
}

static bool is_busier(const struct flow_totals *a, const struct flow_totals *b)
{
	return a->bytes != b->bytes ? a->bytes > b->bytes : a->drops > b->drops;
}

static void rank(struct meter *meter, struct busy_flow flow)
{
	uint32_t index = MIN(meter->active_count, meter->limit);

	for (; index > 0 && is_busier(&flow.growth, &meter->busiest[index - 1].growth); index--)
		meter->busiest[index] = meter->busiest[index - 1];
	meter->busiest[index] = flow;
	meter->active_count++;
}

static json_t *show_flow(const struct meter *meter, struct busy_flow flow)
{
	const struct router *router = meter->watch.router;
	const struct flow_entry *entry = dataplane_next_flow(router->dataplane, &flow.id);

	return json_pack("{so ss so so so}", "match",
			 flow_match_to_json(&entry->match, &router->config.ports), "owner",
			 protocol_owner_name(entry->owner), "pps",
			 per_second(meter, flow.growth.packets), "mbps",
			 mbps(meter, flow.growth.bytes), "drops_pps",
			 per_second(meter, flow.growth.drops));
}

static json_t *finish(struct rpc_stream *stream)
{
	struct meter *meter = CONTAINER_OF(stream, struct meter, watch.stream);
	const struct router *router = meter->watch.router;

	if (!watch_is_over(&meter->watch))
		return NULL;

	json_t *ports = json_array();
	json_t *flows = json_array();

	stream->has_ended = true;
	meter->seconds = clock_now_s() - meter->watch.began_s;
	for (uint16_t i = 0; i < router->config.ports.count; i++)
		json_array_append_new(ports, show_port(meter, i));
	for (uint32_t id = 0; dataplane_next_flow(router->dataplane, &id) != NULL; id++) {
		struct busy_flow flow = {id, growth_of(meter, id)};

		if (flow.growth.packets + flow.growth.drops > 0)
			rank(meter, flow);
	}
	for (uint32_t i = 0; i < MIN(meter->active_count, meter->limit); i++)
		json_array_append_new(flows, show_flow(meter, meter->busiest[i]));
	return json_pack("{sf so so sI}", "seconds", round(meter->seconds * 1e3) / 1e3, "ports",
			 ports, "flows", flows, "active_flows", (json_int_t)meter->active_count);
}

static void release(struct watch *watch)
{
	free(((struct meter *)watch)->flows);
}

static bool sample_counters(struct meter *meter)
{
	const struct router *router = meter->watch.router;

	for (uint32_t id = 0; dataplane_next_flow(router->dataplane, &id) != NULL;)
		meter->id_count = ++id;
	meter->flows = calloc(meter->id_count + 1, sizeof(*meter->flows));
	meter->watch.began_s = clock_now_s();
	for (uint16_t i = 0; i < router->config.ports.count; i++)
		dataplane_report_port(router->dataplane, i, &meter->ports[i]);
	for (uint32_t id = 0;
	     meter->flows != NULL && dataplane_next_flow(router->dataplane, &id) != NULL; id++)
		meter->flows[id] = dataplane_flow_totals(router->dataplane, id);
	return meter->flows != NULL;
}

json_t *api_rate_list(struct rpc_call *call)
{
	const struct router *router = call->context;
	size_t size =
		sizeof(struct meter) + router->config.ports.count * sizeof(struct port_report);
	uint32_t limit = DEFAULT_FLOWS;
	double seconds;

	if (!field_object(call->params, WORDS("seconds", "limit")) ||
	    !watch_read_seconds(&call->params, &seconds) ||
	    !field_uint32(field_member(&call->params, "limit"), 0, MAX_FLOWS, &limit))
		return NULL;

	struct meter *meter = (struct meter *)watch_start(call, size, seconds, NULL);

	if (meter == NULL)
		return NULL;
	meter->watch.stream.next = finish;
	meter->watch.release = release;
	meter->limit = limit;
	return sample_counters(meter) ? RPC_LATER : NULL;
}
