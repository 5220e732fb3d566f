/* From members to policies, and their outcomes back to the egresses. */
#include "control/proto/rmm/controller/state.h"

enum {
	MAX_MEMBERS = 4000000,
};

static uint32_t ingress_of(const struct rmm_controller *controller,
			   const struct ip_address *address)
{
	for (int length = (int)ip_size(address) * 8; length >= 0; length--) {
		if (!controller->has_source_length[length])
			continue;

		struct ip_prefix subnet = prefix_of(address, (unsigned)length);
		const struct source_subnet *source = map_find(&controller->sources, &subnet);

		if (source != NULL)
			return source->ingress;
	}
	return 0;
}

static void send_to_ingress(const struct rmm_controller *controller,
			    const struct rmm_member *member, enum rmm_type type)
{
	struct rmm_client *ingress = client_find(controller, member->ingress);

	if (ingress != NULL && ingress->follows && member->ingress != member->key.egress)
		rmm_message_send(&ingress->session,
				 &(struct rmm_message){type, member->key.channel,
						       member->key.egress, member->rendezvous,
						       .demand = member->demand});
}

static void send_outcome(struct rmm_client *egress, const struct rmm_member *member)
{
	if (member->outcome != OUTCOME_PENDING)
		rmm_message_send(&egress->session,
				 &(struct rmm_message){RMM_OUTCOME, member->key.channel, egress->id,
						       member->served_by,
						       .failure = member->outcome});
}

static void set_outcome(struct rmm_client *egress, struct rmm_member *member,
			enum join_failure outcome, uint32_t served_by)
{
	if (member->outcome == outcome && member->served_by == served_by)
		return;
	member->outcome = outcome;
	member->served_by = served_by;
	send_outcome(egress, member);
}

/*
 * Updates a member's policy. Only the controller that the egress follows reports that there is no
 * ingress, since the others may lag.
 */
static void assign(struct rmm_client *egress, struct rmm_member *member, bool has_new_demand)
{
	const struct rmm_controller *controller = egress->controller;
	uint32_t ingress = ingress_of(controller, &member->key.channel.source);
	uint32_t rendezvous = ingress != 0 ? egress->rendezvous : 0;
	const struct rmm_client *root = client_find(controller, ingress);

	if (!controller->is_ready || egress->rendezvous == 0)
		return;
	if (ingress != member->ingress) {
		send_to_ingress(controller, member, RMM_REVOKE);
		member->outcome = OUTCOME_PENDING;
	}
	if (ingress != member->ingress || rendezvous != member->rendezvous || has_new_demand) {
		member->ingress = ingress;
		member->rendezvous = rendezvous;
		send_to_ingress(controller, member, RMM_POLICY);
	}
	if (ingress == egress->id)
		set_outcome(egress, member, JOIN_FAILURE_NONE, 0);
	else if (egress->follows && member->outcome == OUTCOME_PENDING &&
		 (root == NULL || !root->session.is_up))
		set_outcome(egress, member, root == NULL ? JOIN_NOT_FOUND : JOIN_NO_CONTROLLER, 0);
}

static void count_member(struct rmm_client *egress, int change)
{
	bool was_edge = client_is_edge(egress);

	egress->member_count += (size_t)change;
	egress->controller->changes++;
	if (was_edge != client_is_edge(egress))
		rmm_recompute_soon(egress->controller);
}

static void remove_member(struct rmm_client *egress, struct rmm_member *member)
{
	send_to_ingress(egress->controller, member, RMM_REVOKE);
	map_delete(&egress->controller->members, member);
	count_member(egress, -1);
}

static void receive_report(struct rmm_client *egress, struct rmm_member *member,
			   const struct rmm_message *report)
{
	struct map *all = &egress->controller->members;
	struct member_key key = {.channel = report->channel, .egress = egress->id};

	if (member == NULL) {
		member = all->count < MAX_MEMBERS ? map_add(all, &key, sizeof(*member)) : NULL;
		if (member == NULL) {
			send_outcome(egress,
				     &(struct rmm_member){key, .outcome = JOIN_STATE_LIMIT});
			return;
		}
		member->outcome = OUTCOME_PENDING;
		count_member(egress, 1);
	}

	bool has_new_demand = !rmm_demand_equal(&member->demand, &report->demand);

	member->demand = report->demand;
	member->generation = egress->generation;
	if (has_new_demand)
		member->outcome = OUTCOME_PENDING;
	send_outcome(egress, member);
	assign(egress, member, has_new_demand);
}

void rmm_members_receive(struct rmm_client *client, const struct rmm_message *message)
{
	struct rmm_controller *controller = client->controller;
	struct member_key key = {.channel = message->channel,
				 .egress = message->type == RMM_OUTCOME ? message->egress
									: client->id};
	struct rmm_member *member = map_find(&controller->members, &key);

	if (message->type == RMM_MEMBER)
		receive_report(client, member, message);
	else if (member != NULL && message->type == RMM_LEAVE)
		remove_member(client, member);
	else if (member != NULL && message->type == RMM_OUTCOME && member->ingress == client->id)
		set_outcome(client_find(controller, key.egress), member, message->failure,
			    message->rendezvous);
}

void rmm_members_sweep(struct rmm_client *client)
{
	size_t left = client->member_count;

	MAP_FOREACH (struct rmm_member, member, &client->controller->members) {
		if (left == 0)
			return;
		left -= member->key.egress == client->id;
		if (member->key.egress == client->id && member->generation != client->generation)
			remove_member(client, member);
	}
}

void rmm_members_update(struct rmm_controller *controller)
{
	MAP_FOREACH (struct rmm_member, member, &controller->members)
		assign(client_find(controller, member->key.egress), member, false);
}

void rmm_send_policies(struct rmm_client *ingress)
{
	MAP_FOREACH (const struct rmm_member, member, &ingress->controller->members) {
		if (member->ingress == ingress->id)
			send_to_ingress(ingress->controller, member, RMM_POLICY);
	}
}
