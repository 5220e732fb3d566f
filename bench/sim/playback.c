#include "bench/sim/playback.h"

#include <stdlib.h>

#include "bench/sim/controllers.h"

struct playback playback_start(const struct scenario *scenario)
{
	struct network *network = network_start(scenario);

	return (struct playback){
		.network = network,
		.channel = network_channel(network, scenario->source, 0),
		.attempts = must_calloc(scenario->event_count, sizeof(struct join_attempt))};
}

/* Parallel links fail together. */
static void set_links(struct network *network, const struct scenario_event *event)
{
	const struct graph *graph = network->graph;

	for (uint32_t i = graph->first_out[event->node]; i < graph->first_out[event->node + 1];
	     i++) {
		uint32_t arc = graph->out[i];

		if (graph->arcs[arc].to != event->far_node)
			continue;
		if (event->kind == EVENT_LINK_COST)
			network_set_cost(network, arc / 2, event->cost);
		else
			network_set_link(network, arc / 2, event->kind == EVENT_LINK_DOWN,
					 event->is_silent);
	}
}

static void apply_event(struct playback *play, const struct scenario_event *event)
{
	struct network *network = play->network;

	switch (event->kind) {
	case EVENT_JOIN:
		network_join(network, event->node, &play->channel,
			     &play->attempts[play->attempt_count++]);
		break;
	case EVENT_LEAVE:
		network_leave(network, event->node, &play->channel);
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
		network_rebuild(network, network->scenario->source, &play->channel);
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
