/* The sessions with the controllers. All are told everything, and one is followed. */
#include "control/node/json.h"
#include "control/proto/rmm/state.h"
#include "control/signalling/peers.h"
#include "control/te/view.h"

static struct service *service_of(const struct session *session)
{
	return CONTAINER_OF(session, struct service, session);
}

static size_t count_of(const struct rmm *rmm)
{
	return node_of(rmm)->settings->rmm.controller_count;
}

bool services_tell_all(struct rmm *rmm, const struct rmm_message *message)
{
	for (size_t i = 0; i < count_of(rmm); i++)
		rmm_message_send(&rmm->services[i].session, message);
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

		rmm_message_send(session, &(struct rmm_message){.type = RMM_LINK,
								.link = {node->id,
									 peer->key.id,
									 ip_number(&port->ipv4),
									 ip_number(&peer->address),
									 port->config->link,
									 {0}}});
	}
	rmm_message_send(session, &(struct rmm_message){.type = RMM_DESCRIBED});
}

static uint64_t hash_description(const struct node *node)
{
	uint64_t hash = 0;

	for (const struct node_subnet *subnet = node->subnets;
	     subnet < node->subnets + node->subnet_count; subnet++) {
		const uint8_t *bytes = subnet->prefix.address.bytes;

		hash = envelope_keyed_hash(
			node,
			envelope_keyed_hash(node, hash + subnet->prefix.length, load64(bytes)),
			load64(bytes + sizeof(uint64_t)));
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

	/* Asked for early, so that the first LSP need not wait for it. */
	if (count_of(rmm) > 0)
		te_want(node_of(rmm));
	for (size_t i = 0; hash != rmm->description_hash && i < count_of(rmm); i++)
		describe_to(&rmm->services[i].session);
	rmm->description_hash = hash;
}

static void follow_first(struct rmm *rmm)
{
	for (size_t i = 0; rmm->followed == NULL && i < count_of(rmm); i++) {
		if (!rmm->services[i].session.is_up)
			continue;
		rmm->followed = &rmm->services[i];
		rmm->generation++;
		rmm_message_send(&rmm->followed->session,
				 &(struct rmm_message){.type = RMM_FOLLOW});
	}
}

static void transmit(struct session *session, struct reader body)
{
	rmm_transmit(session->node, &service_of(session)->endpoint, body);
}

static void receive(struct session *session, struct record record)
{
	struct service *service = service_of(session);
	struct rmm_message message;

	if (!rmm_message_read(record, &message))
		service->last_drop = DROP_BAD_MESSAGE;
	else if (message.type == RMM_OUTCOME)
		egress_hear_outcome(service->rmm, &message);
	else if (message.type >= RMM_POLICY && message.type < RMM_TYPE_END &&
		 service == service->rmm->followed)
		policy_hear(service->rmm, &message);
}

static void came_up(struct session *session)
{
	service_of(session)->last_drop = DROP_NONE;
	describe_to(session);
	egress_report_all(service_of(session)->rmm, session);
	follow_first(service_of(session)->rmm);
}

static void ended(struct session *session, bool was_up)
{
	struct rmm *rmm = service_of(session)->rmm;

	session_open(session, session->ops, session->node, 0);
	if (!was_up || rmm->followed != service_of(session))
		return;
	rmm->followed = NULL;
	follow_first(rmm);
	if (rmm->followed == NULL)
		egress_lose_controllers(rmm);
}

void services_hear(struct protocol *protocol, const struct endpoint *from, struct reader bytes)
{
	struct rmm *rmm = (struct rmm *)protocol;
	struct session_message message;
	struct envelope signal;

	for (struct service *service = rmm->services; service < rmm->services + count_of(rmm);
	     service++) {
		if (memcmp(&service->endpoint, from, sizeof(*from)) != 0)
			continue;

		enum drop_reason reason = rmm_unwrap(protocol->node, bytes, &signal, &message);

		if (reason != DROP_NONE)
			service->last_drop = reason;
		else if (message.receiver == protocol->node->id)
			session_receive(&service->session, &signal, &message);
	}
}

void services_start(struct rmm *rmm)
{
	static const struct session_ops ops = {transmit, rmm_room, receive, came_up, ended};

	rmm->describe_timer.fire = describe_if_changed;
	for (size_t i = 0; i < count_of(rmm); i++) {
		rmm->services[i] = (struct service){
			.rmm = rmm, .endpoint = node_of(rmm)->settings->rmm.controllers[i]};
		session_open(&rmm->services[i].session, &ops, node_of(rmm), 0);
	}
}

void services_stop(struct rmm *rmm)
{
	timer_cancel(node_of(rmm)->timers, &rmm->describe_timer);
	for (size_t i = 0; i < count_of(rmm); i++)
		session_leave(&rmm->services[i].session);
}

json_t *rmm_show_controllers(const struct node *node)
{
	const struct rmm *rmm = (const struct rmm *)node->protocols[TREE_RMM];
	json_t *all = json_array();

	for (const struct service *service = rmm->services; service < rmm->services + count_of(rmm);
	     service++)
		json_array_append_new(all,
				      json_pack("{ss sb sb so ss*}", "address",
						endpoint_format(&service->endpoint).text, "up",
						service->session.is_up, "followed",
						service == rmm->followed, "uptime_s",
						service->session.is_up
							? json_seconds(node_now_us(node) -
								       service->session.up_since_us)
							: json_null(),
						"problem",
						service->last_drop != DROP_NONE
							? drop_name(service->last_drop)
							: NULL));
	return all;
}
