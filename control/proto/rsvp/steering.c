/* The user's LSPs, and the channels that are steered into them. */
#include "control/proto/rsvp/tunnel.h"

struct steered {
	struct steered_key key;
	const struct rsvp_tunnel *tunnel;
	uint16_t port;
	unsigned users; /* two, while an LSP's channels are being replaced */
};

/* A channel may enter several LSPs, and is policed to the largest of their bandwidths. */
static void publish(struct rsvp *rsvp, const struct flow_key *channel)
{
	struct node *node = node_of(rsvp);
	struct flow_spec flow = {.match = {*channel, PORT_NONE}, .owner = FLOW_OWNER_RSVP};
	bool has_memory = true;

	MAP_FOREACH_UNDER (const struct steered, steered, &rsvp->steered, channel) {
		const struct instance *active = steered->tunnel->active;

		flow.match.port = MIN(flow.match.port, steered->port);
		flow.rate_limit_kbps =
			MAX(flow.rate_limit_kbps, active != NULL ? active->spec.bandwidth_kbps : 0);
		has_memory &= rsvp_tunnel_add_outputs(steered->tunnel, &flow);
	}
	flow.checks_source = flow.match.port == PORT_NONE;
	if (flow.output_count == 0)
		node->ops->clear_flow(node, flow.owner, channel);
	else if (!has_memory || flow.output_count > MAX_OUTPUTS ||
		 !node->ops->set_flow(node, &flow))
		node_count_drop(node, flow.outputs[0].port, DROP_STATE_LIMIT);
	flow_spec_free(&flow);
}

void rsvp_steering_publish(const struct rsvp_tunnel *tunnel)
{
	for (size_t i = 0; i < tunnel->spec.channel_count; i++)
		publish(tunnel->rsvp, &tunnel->spec.channels[i].key);
}

static void unsteer(struct rsvp_tunnel *tunnel, const struct flow_match *channels, size_t count)
{
	struct rsvp *rsvp = tunnel->rsvp;

	for (size_t i = 0; i < count; i++) {
		struct steered *steered = map_find(
			&rsvp->steered, &(struct steered_key){channels[i].key, tunnel->id});

		if (--steered->users == 0)
			map_delete(&rsvp->steered, steered);
		publish(rsvp, &channels[i].key);
	}
}

/* Returns false, and changes nothing, if memory ran out. */
static bool steer(struct rsvp_tunnel *tunnel, const struct flow_match *channels, size_t count)
{
	struct map *all = &tunnel->rsvp->steered;

	for (size_t i = 0; i < count; i++) {
		struct steered_key key = {channels[i].key, tunnel->id};
		struct steered *steered = map_find(all, &key);

		if (steered == NULL && (steered = map_add(all, &key, sizeof(*steered))) == NULL) {
			unsteer(tunnel, channels, i);
			return false;
		}
		*steered = (struct steered){key, tunnel, channels[i].port, steered->users + 1};
	}
	return true;
}

static bool change(struct rsvp_tunnel *tunnel, const struct rsvp_spec *spec)
{
	struct rsvp_spec old = {0};
	bool is_changed = false;

	if (rsvp_spec_copy(&old, &tunnel->spec) &&
	    steer(tunnel, spec->channels, spec->channel_count)) {
		is_changed = rsvp_tunnel_change(tunnel, spec);
		unsteer(tunnel, is_changed ? old.channels : spec->channels,
			is_changed ? old.channel_count : spec->channel_count);
		rsvp_steering_publish(tunnel);
	}
	rsvp_spec_free(&old);
	return is_changed;
}

bool rsvp_set_lsp(struct node *node, const struct rsvp_spec *spec, enum flow_owner owner)
{
	struct rsvp_tunnel *tunnel = map_find(&rsvp_of(node)->tunnels, spec->name);

	if (tunnel != NULL) {
		tunnel->owner = owner;
		return change(tunnel, spec);
	}
	tunnel = rsvp_tunnel_open(node, spec, owner, NULL);
	if (tunnel != NULL && steer(tunnel, spec->channels, spec->channel_count))
		return true;
	if (tunnel != NULL)
		rsvp_tunnel_close(tunnel);
	return false;
}

void rsvp_delete_lsp(struct rsvp_tunnel *tunnel)
{
	unsteer(tunnel, tunnel->spec.channels, tunnel->spec.channel_count);
	rsvp_tunnel_close(tunnel);
}
