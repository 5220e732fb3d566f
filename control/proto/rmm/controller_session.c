/* The sessions with the controllers. All get our reports, and we follow the policies of one. */
#include "control/node/json.h"
#include "control/proto/rmm/state.h"
#include "control/signalling/peers.h"
#include "control/te/view.h"

static struct controller_session *controller_of(const struct session *session)
{
	return CONTAINER_OF(session, struct controller_session, session);
}

static size_t controller_count(const struct rmm *rmm)
{
	return rmm_settings(node_of(rmm)->settings)->controller_count;
}

bool rmm_send_to_controllers(struct rmm *rmm, const struct rmm_message *message)
{
	for (size_t i = 0; i < controller_count(rmm); i++)
		rmm_message_send(&rmm->controllers[i].session, message);
	return rmm->followed != NULL;
}

static void describe_to(struct session *session)
{
	const struct node *node = session->node;

	for (size_t i = 0; i < node->subnet_count; i++)
		rmm_message_send(session, &(struct rmm_message){.type = RMM_SUBNET,
								.subnet = node->subnets[i].prefix});
	PEERS_FOREACH (peer, node) {
		const struct node_port *port = &node->ports[peer->key.port];
		struct te_link link = {node->id, peer->key.id, ip_number(&port->ipv4),
				       ip_number(&peer->address), .quality = port->config->link};

		rmm_message_send(session, &(struct rmm_message){.type = RMM_LINK, .link = link});
	}
	rmm_message_send(session, &(struct rmm_message){.type = RMM_DESCRIBED});
}

static uint64_t hash_description(const struct node *node)
{
	uint64_t hash = 0;

	for (size_t i = 0; i < node->subnet_count; i++) {
		const struct ip_prefix *subnet = &node->subnets[i].prefix;

		hash = envelope_keyed_hash(node, hash + subnet->length,
					   load64(subnet->address.bytes));
		hash = envelope_keyed_hash(node, hash,
					   load64(subnet->address.bytes + sizeof(hash)));
	}
	PEERS_FOREACH (peer, node) {
		const struct link_quality *link = &node->ports[peer->key.port].config->link;

		hash = envelope_keyed_hash(
			node, hash, (uint64_t)peer->key.id << 32 | ip_number(&peer->address));
		for (size_t at = 0; at < sizeof(*link); at += sizeof(uint64_t))
			hash = envelope_keyed_hash(node, hash, load64((const uint8_t *)link + at));
	}
	return hash;
}

static void describe_if_changed(struct timer *timer)
{
	struct rmm *rmm = CONTAINER_OF(timer, struct rmm, describe_timer);
	uint64_t hash = hash_description(node_of(rmm));

	/* Fill the TED early, so that the first LSP need not wait for it. */
	if (controller_count(rmm) > 0)
		te_want(node_of(rmm));
	for (size_t i = 0; hash != rmm->description_hash && i < controller_count(rmm); i++)
		describe_to(&rmm->controllers[i].session);
	rmm->description_hash = hash;
}

static void follow_first(struct rmm *rmm)
{
	for (size_t i = 0; rmm->followed == NULL && i < controller_count(rmm); i++) {
		if (!rmm->controllers[i].session.is_up)
			continue;
		rmm->followed = &rmm->controllers[i];
		rmm->generation++;
		rmm_message_send(&rmm->followed->session,
				 &(struct rmm_message){.type = RMM_FOLLOW});
	}
}

static void transmit(struct session *session, struct reader body)
{
	rmm_transmit(session->node, &controller_of(session)->endpoint, body);
}

static void receive(struct session *session, struct record record)
{
	struct controller_session *controller = controller_of(session);
	struct rmm_message message;

	if (!rmm_message_read(record, &message))
		controller->last_drop = DROP_BAD_MESSAGE;
	else if (message.type == RMM_OUTCOME)
		rmm_egress_receive_outcome(controller->rmm, &message);
	else if (message.type >= RMM_POLICY && message.type < RMM_TYPE_END &&
		 controller == controller->rmm->followed)
		rmm_policy_receive(controller->rmm, &message);
}

static void on_up(struct session *session)
{
	controller_of(session)->last_drop = DROP_NONE;
	describe_to(session);
	rmm_egress_report_all(controller_of(session)->rmm, session);
	follow_first(controller_of(session)->rmm);
}

static void on_down(struct session *session, bool was_up)
{
	struct rmm *rmm = controller_of(session)->rmm;

	session_open(session, session->ops, session->node, 0);
	if (!was_up || rmm->followed != controller_of(session))
		return;
	rmm->followed = NULL;
	follow_first(rmm);
	if (rmm->followed == NULL)
		rmm_egress_fail_pending(rmm);
}

void rmm_sessions_receive(struct proto *protocol, const struct endpoint *from, struct reader bytes)
{
	struct rmm *rmm = (struct rmm *)protocol;
	struct session_message message;
	struct envelope envelope;

	for (struct controller_session *controller = rmm->controllers;
	     controller < rmm->controllers + controller_count(rmm); controller++) {
		if (memcmp(&controller->endpoint, from, sizeof(*from)) != 0)
			continue;

		enum drop_reason reason = rmm_unwrap(protocol->node, bytes, &envelope, &message);

		if (reason != DROP_NONE)
			controller->last_drop = reason;
		else if (message.receiver == protocol->node->id)
			session_receive(&controller->session, &envelope, &message);
	}
}

void rmm_sessions_start(struct rmm *rmm)
{
	static const struct session_ops ops = {transmit, rmm_room, receive, on_up, on_down};

	rmm->describe_timer.fire = describe_if_changed;
	for (size_t i = 0; i < controller_count(rmm); i++) {
		rmm->controllers[i] = (struct controller_session){
			.rmm = rmm,
			.endpoint = rmm_settings(node_of(rmm)->settings)->controllers[i]};
		session_open(&rmm->controllers[i].session, &ops, node_of(rmm), 0);
	}
}

void rmm_sessions_stop(struct rmm *rmm)
{
	timer_cancel(node_of(rmm)->timers, &rmm->describe_timer);
	for (size_t i = 0; i < controller_count(rmm); i++)
		session_leave(&rmm->controllers[i].session);
}

static json_t *show_controller(const struct controller_session *controller)
{
	const struct session *session = &controller->session;
	uint64_t uptime_us = node_now_us(session->node) - session->up_since_us;

	return json_pack(
		"{ss sb sb so ss*}", "address", endpoint_format(&controller->endpoint).text, "up",
		session->is_up, "followed", controller == controller->rmm->followed, "uptime_s",
		session->is_up ? json_seconds(uptime_us) : json_null(), "problem",
		controller->last_drop != DROP_NONE ? drop_name(controller->last_drop) : NULL);
}

static json_t *controller_list(struct rpc_call *call)
{
	const struct node *node = ((struct protocol_context *)call->context)->node;
	const struct rmm *rmm = node != NULL ? (struct rmm *)node->protocols[FLOW_OWNER_RMM] : NULL;

	if (!rpc_takes_nothing(call))
		return NULL;

	json_t *all = json_array();

	for (size_t i = 0; rmm != NULL && i < controller_count(rmm); i++)
		json_array_append_new(all, show_controller(&rmm->controllers[i]));
	return all;
}

const struct rpc_method rmm_methods[] = {{"controller.list", controller_list}, {0}};
