#include "control/tree/sources.h"

#include <stdlib.h>

#include "control/signalling/flood.h"
#include "control/tree/joins.h"

enum {
	/* A source is withdrawn after one to two of these periods without a packet. */
	SWEEP_US = 30000000,
};

struct local_source {
	struct channel channel;
	uint16_t port;
	uint64_t arrivals;
	bool is_new;
};

struct sources {
	struct node *node;
	struct map by_channel;
	struct timer sweep_timer;
	size_t count_on_port[];
};

static void notify(const struct sources *sources, const struct local_source *source,
		   enum event_type type)
{
	node_notify(sources->node,
		    (struct node_event){.type = type,
					.port = sources->node->ports[source->port].config->name,
					.channel = source->channel});
}

static void withdraw(struct sources *sources, struct local_source *source)
{
	struct lsa_id lsa_id = lsa_id_of_channel(LSA_SOURCE, &source->channel);
	struct flow_key key = flow_key_of(&source->channel);

	notify(sources, source, EVENT_SOURCE_STOPPED);
	sources->count_on_port[source->port]--;
	flood_withdraw(sources->node, &lsa_id);
	sources->node->ops->clear_flow(sources->node, FLOW_OWNER_SOURCE, &key);
	map_delete(&sources->by_channel, source);
}

static void sweep(struct timer *timer)
{
	struct sources *sources = CONTAINER_OF(timer, struct sources, sweep_timer);
	struct node *node = sources->node;

	MAP_FOREACH (struct local_source, source, &sources->by_channel) {
		struct flow_key key = flow_key_of(&source->channel);
		uint64_t arrivals = node->ops->flow_arrivals(node, &key);

		if (arrivals == source->arrivals && !source->is_new) {
			withdraw(sources, source);
			continue;
		}
		source->arrivals = arrivals;
		source->is_new = false;
	}
	if (sources->by_channel.count > 0)
		timer_arm(node->timers, timer, SWEEP_US);
}

/* A port may hold no more sources than there are free slots, so at most half of the table. */
static bool has_room(const struct sources *sources, uint16_t port)
{
	return sources->by_channel.count + sources->count_on_port[port] <
	       sources->node->settings->max_trees;
}

/* The source gets a flow with no outputs, whose counter shows whether it still sends. */
static bool announce(struct sources *sources, uint16_t port, const struct channel *channel)
{
	struct node *node = sources->node;
	struct lsa_id lsa_id = lsa_id_of_channel(LSA_SOURCE, channel);
	struct flow_spec flow = {.match = {flow_key_of(channel), PORT_NONE},
				 .owner = FLOW_OWNER_SOURCE,
				 .checks_source = true};
	struct local_source *source =
		has_room(sources, port) ? map_add(&sources->by_channel, channel, sizeof(*source))
					: NULL;

	if (source == NULL)
		return false;
	if (!node->ops->set_flow(node, &flow)) {
		map_delete(&sources->by_channel, source);
		return false;
	}
	source->is_new = true;
	source->port = port;
	sources->count_on_port[port]++;
	notify(sources, source, EVENT_SOURCE_STARTED);
	flood_originate(node, &lsa_id, LSA_EVERYWHERE, NULL);
	timer_arm_within(node->timers, &sources->sweep_timer, SWEEP_US);
	joins_review(node, channel);
	return true;
}

static bool needs_announcing(const struct node *node, const struct ip_address *group)
{
	const struct tree_rule *rule = tree_rule_for(&node->settings->rules, group);

	return rule != NULL && rule->source.family == IP_NONE && !ip_is_ssm_group(group);
}

void sources_rules_changed(struct node *node)
{
	MAP_FOREACH (struct local_source, source, &node->sources->by_channel) {
		if (!needs_announcing(node, &source->channel.group))
			withdraw(node->sources, source);
	}
}

void sources_on_packet(struct node *node, uint16_t port, const struct channel *channel)
{
	if (!needs_announcing(node, &channel->group) ||
	    node_port_of_source(node, &channel->source) != port ||
	    map_find(&node->sources->by_channel, channel) != NULL)
		return;
	if (!announce(node->sources, port, channel))
		node_count_drop(node, port, DROP_STATE_LIMIT);
}

bool sources_is_announced(const struct node *node, const struct channel *channel)
{
	struct lsa_id lsa_id = lsa_id_of_channel(LSA_SOURCE, channel);

	return flood_next(node, &lsa_id, sizeof(lsa_id), NULL) != NULL;
}

/* A source's LSA id begins with its kind, the family and the group, so search by that prefix. */
static const struct lsa *next_of_group(const struct node *node, const struct ip_address *group,
				       const struct lsa *previous)
{
	struct lsa_id lsa_id = lsa_id_of_channel(LSA_SOURCE, &(struct channel){*group, *group});

	return flood_next(node, &lsa_id, 2 + ip_size(group), previous);
}

bool sources_has_any(const struct node *node, const struct ip_address *group)
{
	return next_of_group(node, group, NULL) != NULL;
}

void sources_review_group(struct node *node, const struct ip_address *group)
{
	for (const struct lsa *source = NULL;
	     (source = next_of_group(node, group, source)) != NULL;)
		sources_lsa_changed(source);
}

void sources_start(struct node *node)
{
	node->sources = must_calloc(1, sizeof(*node->sources) + node->port_count * sizeof(size_t));
	*node->sources = (struct sources){node, MAP_KEYED_BY(struct channel), {.fire = sweep}};
}

void sources_stop(struct node *node)
{
	timer_cancel(node->timers, &node->sources->sweep_timer);
	map_clear(&node->sources->by_channel, free);
	free(node->sources);
}

void sources_lsa_changed(const struct lsa *lsa)
{
	if (lsa->key.lsa_id.kind != LSA_SOURCE)
		return;

	struct reader subject = lsa_subject(lsa);
	struct channel channel = channel_from_wire(&subject);

	if (!subject.overran)
		joins_review(lsa->node, &channel);
}
