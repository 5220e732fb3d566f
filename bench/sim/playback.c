#include "bench/sim/playback.h"

#include <stdlib.h>

#include "bench/sim/controllers.h"

struct playback playback_start(const struct scenario *scenario)
{
	struct network *network = network_start(scenario);

	return (struct playback){
		.network = network,
		.channel = network_channel_at(network, 0),
		.attempts = must_calloc(scenario->event_count, sizeof(struct join_attempt))};
}

/* A LAN has one cost, as a link has. */
static void set_cost(struct network *network, uint32_t arc, double cost)
{
	uint32_t lan = network_lan(network, arc);

	for (uint32_t link = 0; link < network->graph->arc_count / 2; link++) {
		if (link == arc / 2 || (lan != 0 && network_lan(network, 2 * link) == lan))
			network_set_cost(network, link, cost);
	}
}

/* Parallel links fail together. On a LAN, what fails is the port of the router named first. */
static void set_links(struct network *network, const struct scenario_event *event)
{
	bool is_cut = event->kind == EVENT_LINK_DOWN;

	GRAPH_FOREACH_OUT (arc, network->graph, event->node) {
		if (network->graph->arcs[arc].to != event->far_node)
			continue;
		if (event->kind == EVENT_LINK_COST)
			set_cost(network, arc, event->cost);
		else if (network_lan(network, arc) != 0)
			network_set_port(network, arc, is_cut, event->is_silent);
		else
			network_set_link(network, arc / 2, is_cut, event->is_silent);
	}
}

static void rebuild(struct network *network, uint32_t only)
{
	for (size_t i = 0; i < network->scenario->channel_count; i++) {
		struct channel channel = network_channel_at(network, i);

		if (only == GRAPH_NONE || only == i)
			network_rebuild(network, network->scenario->channels[i].source, &channel);
	}
}

static void apply_event(struct playback *play, const struct scenario_event *event)
{
	struct network *network = play->network;
	struct channel channel =
		network_channel_at(network, event->kind <= EVENT_LEAVE ? event->channel : 0);

	switch (event->kind) {
	case EVENT_JOIN:
		network_join(network, event->node, &channel,
			     &play->attempts[play->attempt_count++]);
		break;
	case EVENT_LEAVE:
		network_leave(network, event->node, &channel);
		break;
	case EVENT_LINK_DOWN:
	case EVENT_LINK_UP:
	case EVENT_LINK_COST:
		set_links(network, event);
		network_commit(network);
		break;
	case EVENT_ROUTER_DOWN:
	case EVENT_ROUTER_UP:
		network_set_router(network, event->node, event->kind == EVENT_ROUTER_UP);
		network_commit(network);
		break;
	case EVENT_CONTROLLER_DOWN:
	case EVENT_CONTROLLER_UP:
		controllers_set(network, event->node, event->kind == EVENT_CONTROLLER_DOWN);
		controllers_commit(network);
		break;
	case EVENT_REBUILD:
		rebuild(network, event->channel);
		break;
	}
}

void playback_until(struct playback *play, uint64_t time_us)
{
	const struct scenario *scenario = play->network->scenario;

	while (play->next_event < scenario->event_count &&
	       scenario->events[play->next_event].at_us <= time_us) {
		const struct scenario_event *event = &scenario->events[play->next_event++];

		network_run_until(play->network, event->at_us);
		apply_event(play, event);
	}
	network_run_until(play->network, time_us);
}

void playback_end(struct playback *play)
{
	network_end(play->network);
	free(play->attempts);
}
