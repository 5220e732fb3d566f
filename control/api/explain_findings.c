/* Diagnoses a channel in three steps: is it wanted, does it arrive, and can its copies leave? */
#include "control/api/explain_findings.h"

#include <inttypes.h>

#include "control/node/protocol.h"
#include "control/tree/joins.h"

enum {
	MAX_FINDINGS = 32,
};

PRINTF_LIKE(3, 4)
static void add_finding(const struct diagnosis *diag, const char *reason, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	if (json_array_size(diag->findings) < MAX_FINDINGS)
		json_array_append_new(diag->findings,
				      json_pack("{ss so ss}", "reason", reason, "detail",
						json_vsprintf(format, arguments), "remedy",
						explain_advice(reason)));
	va_end(arguments);
}

static const char *name_of(const struct diagnosis *diag, uint16_t port)
{
	return port != PORT_NONE ? diag->router->config.ports.items[port].name : "none";
}

static uint16_t device_port_of(const struct diagnosis *diag, uint16_t port)
{
	uint16_t parent = diag->router->config.ports.items[port].parent;

	return parent != PORT_NONE ? parent : port;
}

static bool is_down(const struct diagnosis *diag, uint16_t port)
{
	return port != PORT_NONE && (!dataplane_link(diag->router->dataplane, port).is_up ||
				     !dataplane_has_carrier(diag->router->dataplane, port));
}

/* A proxy sends every group upstream, so that output alone does not mean that anyone wants it. */
static bool has_outputs(const struct diagnosis *diag, const struct flow_report *flow)
{
	for (size_t i = 0; flow != NULL && i < flow->spec.output_count; i++) {
		uint16_t port = flow->spec.outputs[i].port;

		if (flow->spec.owner != FLOW_OWNER_MEMBERSHIP || port == PORT_NONE ||
		    !diag->router->config.ports.items[port].is_upstream ||
		    diag->ports[port].left > 0)
			return true;
	}
	return false;
}

static void check_refused_joins(const struct diagnosis *diag)
{
	static const enum drop_reason refusals[] = {DROP_SSM_WITHOUT_SOURCE, DROP_GROUP_NOT_ALLOWED,
						    DROP_NO_ROUTER_ALERT, DROP_STATE_LIMIT};
	bool is_ssm = ip_is_ssm_group(&diag->channel.group);

	for (uint16_t port = 0; port < diag->router->config.ports.count; port++) {
		struct port_report report;

		dataplane_report_port(diag->router->dataplane, port, &report);
		for (size_t i = is_ssm ? 0 : 1; i < ARRAY_SIZE(refusals); i++) {
			if (report.drops.by_reason[refusals[i]] > 0)
				add_finding(diag, drop_name(refusals[i]),
					    "port %s has refused %" PRIu64
					    " joins, perhaps of this group: %s",
					    name_of(diag, port),
					    report.drops.by_reason[refusals[i]],
					    drop_meaning(refusals[i]));
		}
	}
}

/* Returns whether any member wants the channel. */
static bool check_members(const struct diagnosis *diag, bool is_sent)
{
	const struct router *router = diag->router;
	const struct proto *proto =
		router->node != NULL ? router->node->protocols[FLOW_OWNER_MEMBERSHIP] : NULL;
	bool is_wanted = false;

	for (uint16_t port = 0; proto != NULL && port < router->config.ports.count; port++) {
		enum member_status status = proto->ops->member_status(proto, port, &diag->channel);
		const char *name = name_of(diag, port);

		is_wanted |= status > MEMBERS_OF_OTHER_SOURCES;
		if (status == MEMBERS_OF_OTHER_SOURCES && !is_sent)
			add_finding(diag, "source_not_wanted",
				    "the members on port %s want the group from other sources only",
				    name);
		else if (status > MEMBERS_OF_OTHER_SOURCES && is_down(diag, port))
			add_finding(diag, "link_down", "port %s has members, but is down", name);
		else if (status == MEMBERS_LEFT_TO_OTHERS)
			add_finding(diag, "not_querier",
				    "port %s has members, but another router is the querier there",
				    name);
		else if (status == MEMBERS_SERVED && !is_sent)
			add_finding(diag, "state_limit",
				    "port %s has members, but the flow table had no room for them",
				    name);
	}
	return is_wanted;
}

/* Returns whether a pending or failed join explains why nothing arrives. */
static bool check_tree(const struct diagnosis *diag)
{
	const struct node *node = diag->router->node;
	const struct join *join = node != NULL ? joins_find(node, &diag->channel) : NULL;

	if (join == NULL || join->state == JOIN_IDLE || join->state == JOIN_ACCEPTED)
		return false;

	const char *protocol = join->rule.protocol->name;

	if (join->failure == JOIN_FAILURE_NONE)
		add_finding(diag, "joining", "the %s join has not been answered yet", protocol);
	else
		add_finding(diag, join_failure_name(join->failure),
			    "the %s join, for %.15g Mbit/s, has failed: %s", protocol,
			    (double)join->rule.bandwidth_kbps / 1000,
			    join_failure_meaning(join->failure));
	return true;
}

/* A device does not know which channel its lost frames belonged to. */
static void check_rx_device(const struct diagnosis *diag, uint16_t port)
{
	port = device_port_of(diag, port);
	for (enum drop_reason reason = DROP_RX_QUEUE_FULL; reason <= DROP_RX_DEVICE; reason++) {
		uint64_t count = diag->ports[port].drops.by_reason[reason];

		if (count > 0)
			add_finding(diag, drop_name(reason),
				    "port %s dropped %" PRIu64 " frames: %s", name_of(diag, port),
				    count, drop_meaning(reason));
	}
}

static void check_no_arrivals(const struct diagnosis *diag)
{
	const struct router *router = diag->router;
	const struct route_target *route = rib_find_route(&router->rib, &diag->channel.source);
	bool is_local = route != NULL && route->kind == ROUTE_LINK;
	uint16_t port = diag->flow != NULL ? diag->flow->spec.match.port : PORT_NONE;
	bool is_static = diag->flow != NULL && diag->flow->spec.owner <= FLOW_OWNER_API;

	if (port == PORT_NONE && is_local)
		port = route->port;
	for (uint16_t i = 0; port == PORT_NONE && i < router->config.ports.count; i++) {
		if (router->config.ports.items[i].is_upstream)
			port = i;
	}
	for (uint16_t i = 0; i < router->config.ports.count; i++) {
		if (port == i || (port == PORT_NONE && device_port_of(diag, i) == i))
			check_rx_device(diag, i);
	}
	if (is_down(diag, port))
		add_finding(diag, "link_down", "it should arrive on port %s, which is down",
			    name_of(diag, port));
	else if (port != PORT_NONE)
		add_finding(diag, "no_source_seen",
			    "no packet came in %.15g s; it should arrive on port %s", diag->seconds,
			    name_of(diag, port));
	else
		add_finding(diag, "no_source_seen", "no packet came in %.15g s, on any port",
			    diag->seconds);
	if (port == PORT_NONE && !is_static && router->node != NULL &&
	    joins_find(router->node, &diag->channel) == NULL &&
	    tree_rule_for(&router->config.trees.rules, &diag->channel.group) == NULL)
		add_finding(
			diag, "no_tree_rule",
			"the source is on no subnet of this router, and nothing fetches the group");
}

static struct adj_path path_of(const struct router *router, const struct flow_output *output)
{
	static const uint8_t hops[] = {
		[OUTPUT_VIA] = ADJ_NEIGHBOR, [OUTPUT_HBH] = ADJ_HBH, [OUTPUT_UNICAST] = ADJ_HOST};

	if (output->address.family == IP_NONE)
		return (struct adj_path){.port = output->port};
	return rib_resolve(&router->rib,
			   &(struct adj_key){output->address, hops[output->kind], output->port});
}

static void mark_outputs(struct diagnosis *diag)
{
	const struct flow_report *flows[] = {diag->label_flow, diag->flow};

	for (size_t n = 0; n < ARRAY_SIZE(flows); n++) {
		for (size_t i = 0; flows[n] != NULL && i < flows[n]->spec.output_count; i++) {
			uint16_t port = path_of(diag->router, &flows[n]->spec.outputs[i]).port;

			if (port != PORT_NONE)
				diag->ports[port].is_output = true;
		}
	}
}

static void check_queue(const struct diagnosis *diag, uint16_t port, bool is_reserved)
{
	const struct port_config *config = &diag->router->config.ports.items[port];
	const struct port_sample *ports = diag->ports;
	uint64_t late = ports[port].drops.by_reason[DROP_TX_QUEUE_FULL];
	uint64_t lost = ports[device_port_of(diag, port)].drops.by_reason[DROP_TX_DEVICE];
	char limit[64] = "";

	if (config->rate_kbps != 0)
		snprintf(limit, sizeof(limit), " at its rate of %.15g Mbit/s",
			 (double)config->rate_kbps / 1000);
	if (late > 0)
		add_finding(
			diag, "tx_queue_full",
			"port %s dropped %" PRIu64
			" copies that it could not send within %.15g ms%s%s",
			config->name, late, (double)config->queue_us / 1000, limit,
			is_reserved
				? "; this channel is reserved, and goes before those that are not"
				: "");
	if (lost > 0)
		add_finding(diag, "tx_device",
			    "the device of port %s dropped %" PRIu64 " copies that it had taken",
			    config->name, lost);
}

static void check_output(const struct diagnosis *diag, const struct flow_output *output)
{
	struct adj_path path = path_of(diag->router, output);

	if (is_down(diag, path.port))
		add_finding(diag, "link_down", "its copies should leave by port %s, which is down",
			    name_of(diag, path.port));
	else if (path.problem != DROP_NONE)
		add_finding(diag, drop_name(path.problem), "the output to %s is unresolved: %s",
			    ip_format(&output->address).text,
			    path.problem == DROP_NO_NEIGHBOR ? "the next hop's MAC is unknown"
			    : path.problem == DROP_NO_ROUTE  ? "there is no route"
							     : drop_meaning(path.problem));
}

/* A port on which the channel arrived and which is not its RPF port. */
static uint16_t stray_port(const struct diagnosis *diag, uint16_t wanted)
{
	for (uint16_t port = 0; port < diag->router->config.ports.count; port++) {
		if (port != wanted && diag->ports[port].arrived > 0)
			return port;
	}
	return PORT_NONE;
}

static void check_drop(const struct diagnosis *diag, const struct flow_report *flow,
		       enum drop_reason reason)
{
	uint16_t wanted = flow->spec.match.port;
	const char *name = drop_name(reason);

	if (reason == DROP_WRONG_PORT && wanted != PORT_NONE)
		add_finding(diag, name,
			    "it arrives on port %s, and its flow takes it only on port %s",
			    name_of(diag, stray_port(diag, wanted)), name_of(diag, wanted));
	else if (reason == DROP_MTU_EXCEEDED)
		add_finding(diag, name, "its copies need an MTU of %u, and may not be fragmented",
			    flow->drops.mtu_needed);
	else if (reason == DROP_POLICED)
		add_finding(diag, name,
			    "it sends more than the %.15g Mbit/s that are reserved for it",
			    (double)flow->spec.rate_limit_kbps / 1000);
	else
		add_finding(diag, name, "%" PRIu64 " were dropped: %s",
			    flow->drops.by_reason[reason], drop_meaning(reason));
}

/* Returns whether the flow has counted any packet. */
static bool check_flow(const struct diagnosis *diag, const struct flow_report *flow)
{
	/* Other checks report these in more detail. */
	static const bool is_reported_elsewhere[DROP_REASON_COUNT] = {
		[DROP_TTL_EXPIRED] = true, [DROP_NO_OUTPUTS] = true,
		[DROP_NO_ROUTE] = true,	   [DROP_NO_NEIGHBOR] = true,
		[DROP_LINK_DOWN] = true,   [DROP_NO_SOURCE_ADDRESS] = true};

	if (flow == NULL)
		return false;

	uint64_t counted = flow->packets;

	for (enum drop_reason reason = DROP_NONE + 1; reason < DROP_REASON_COUNT; reason++) {
		counted += flow->drops.by_reason[reason];
		if (flow->drops.by_reason[reason] > 0 && !is_reported_elsewhere[reason] &&
		    diag->arrival_port != PORT_NONE)
			check_drop(diag, flow, reason);
	}
	for (size_t i = 0; i < flow->spec.output_count; i++)
		check_output(diag, &flow->spec.outputs[i]);
	return counted > 0;
}

/* A packet that matches no flow is only counted on its port, together with all others. */
static void check_arrivals(const struct diagnosis *diag, bool has_reached_flow)
{
	const struct port_sample *port = &diag->ports[diag->arrival_port];
	const char *name = name_of(diag, diag->arrival_port);

	if (port->ttl <= 1)
		add_finding(diag, "ttl_expired",
			    "it arrives on port %s with TTL %u, so it may go no further", name,
			    port->ttl);
	if (diag->label != 0 && diag->label_flow == NULL)
		add_finding(diag, "unknown_label",
			    "it arrives under label %u, which no flow matches", diag->label);
	check_rx_device(diag, diag->arrival_port);
	for (enum drop_reason reason = DROP_TRUNCATED; reason <= DROP_BAD_HBH_DATA; reason++) {
		if (port->drops.by_reason[reason] > 0 && reason != DROP_UNKNOWN_PROTOCOL &&
		    !has_reached_flow)
			add_finding(diag, drop_name(reason),
				    "port %s dropped %" PRIu64 " frames: %s", name,
				    port->drops.by_reason[reason], drop_meaning(reason));
	}
}

static void check_all(const struct diagnosis *diag)
{
	bool is_sent = has_outputs(diag, diag->flow) || has_outputs(diag, diag->label_flow);

	if (!check_members(diag, is_sent) && !is_sent) {
		add_finding(diag, "no_member",
			    "no host here has joined it, and no flow sends it on");
		check_refused_joins(diag);
	}

	bool is_refused = check_tree(diag);
	bool has_reached_flow = check_flow(diag, diag->label_flow);

	has_reached_flow |= check_flow(diag, diag->flow);
	for (uint16_t port = 0; port < diag->router->config.ports.count; port++) {
		const struct flow_report *flow = diag->flow != NULL ? diag->flow : diag->label_flow;

		if (flow != NULL && diag->ports[port].is_output)
			check_queue(diag, port, flow->spec.is_reserved);
	}
	if (diag->arrival_port != PORT_NONE)
		check_arrivals(diag, has_reached_flow);
	else if (!is_refused)
		check_no_arrivals(diag);
}

void explain_diagnose(struct diagnosis *diag)
{
	const struct channel *channel = &diag->channel;

	mark_outputs(diag);
	diag->findings = json_array();
	if (!ip_is_routable_group(&channel->group))
		add_finding(diag, "link_local_group", "this group stays on its link");
	else if (!ip_is_host(&channel->source) || ip_is_link_local(&channel->source))
		add_finding(diag, "bad_source", "packets from this address are never routed");
	else
		check_all(diag);
}
