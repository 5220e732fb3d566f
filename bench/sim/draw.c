#include "bench/sim/draw.h"

#include "control/node/protocol.h"

#define LOSS 0.1
#define PLAIN_SHARE 0.3
#define REPEAT_AND_REORDER 0.05

enum {
	SMALLEST_NETWORK = 6,
	LARGEST_NETWORK = 24,
	LARGEST_LAN = 6,
	MAX_LANS = 3,
	FAULTS_BEGIN_S = 1,
	EVENTS = 30,
	/* Joins and leaves, for each channel after the first. */
	FURTHER_EVENTS = 20,
	REBUILDS = 8,
};

static json_t *draw_channel(const struct sim_options *options, size_t index,
			    const struct sim_draw *draw)
{
	bool is_ipv6 = (draw->seed + index) % 4 == 0;
	json_t *tree = json_pack(
		"{ss si so}", "protocol", options->protocols[index]->name, "bandwidth_mbps", 5,
		"group", json_sprintf(is_ipv6 ? "ff3e::8000:%zu" : "232.1.1.%zu", index + 1));

	if ((draw->seed + index) % 3 == 0)
		json_object_set_new(tree, "max_delay_ms",
				    json_integer(4 + (json_int_t)random_below(draw->random, 8)));
	return json_pack("{so so si}", "name",
			 json_sprintf("%s%zu", options->protocols[index]->name, index), "tree",
			 tree, "source", 0);
}

/* Each has three routers or more, numbered in a row, so LANs may overlap. */
static json_t *draw_lans(int nodes, struct random *random)
{
	json_t *lans = json_array();

	for (uint64_t left = 1 + random_below(random, MAX_LANS); left > 0; left--) {
		int size = 3 + (int)random_below(random, LARGEST_LAN - 2);
		int first = (int)random_below(random, (uint64_t)nodes);
		int bandwidth_mbps = 1 + (int)random_below(random, 30);
		json_t *members = json_array();

		for (int i = 0; i < size; i++)
			json_array_append_new(members, json_integer((first + i) % nodes));
		json_array_append_new(lans, json_pack("{so si sf}", "nodes", members,
						      "bandwidth_mbps", bandwidth_mbps, "cost",
						      random_between(random, 1, 5)));
	}
	return lans;
}

/* It has plain routers only if every protocol can cross them. */
static json_t *draw_topology(const struct sim_options *options, const struct sim_draw *draw)
{
	int nodes = SMALLEST_NETWORK +
		    (int)random_below(draw->random, LARGEST_NETWORK - SMALLEST_NETWORK + 1);
	json_t *waxman = json_pack("{si s[ii] s[ii] sb}", "nodes", nodes, "bandwidth_mbps", 1, 30,
				   "cost", 1, 10, "asymmetric", true);
	bool has_plain = draw->seed % 2 == 0;

	for (size_t i = 0; i < options->protocol_count; i++) {
		has_plain &= protocol_sim(options->protocols[i])->follows_routes;
		if (protocol_sim(options->protocols[i])->keeps_jitter_and_loss)
			json_object_update_new(waxman, json_pack("{s[ii] s[if]}", "jitter_ms", 0, 1,
								 "loss", 0, 0.01));
	}
	json_object_set_new(waxman, "plain", json_real(has_plain ? PLAIN_SHARE : 0));
	return json_pack("{so so*}", "waxman", waxman, "lans",
			 options->has_lans ? draw_lans(nodes, draw->random) : NULL);
}

/* Most failures are repaired before the faults end, half of them within a second. */
static void add_failure(json_t *events, struct random *random, double at_s, bool is_link,
			json_t *what)
{
	double repaired_s = at_s + random_share(random) * (random_below(random, 2) ? 1 : 10);

	json_array_append_new(events, json_pack("{sf sO sb}", "at_s", at_s,
						is_link ? "link_down" : "router_down", what,
						"silent", (int)random_below(random, 2)));
	if (repaired_s < DRAW_FAULTS_END_S)
		json_array_append_new(events, json_pack("{sf sO}", "at_s", repaired_s,
							is_link ? "link_up" : "router_up", what));
	json_decref(what);
}

static void add_membership(json_t *events, double at_s, bool is_join, uint32_t node,
			   json_t *channel)
{
	json_array_append_new(events,
			      json_pack("{sf si sO}", "at_s", at_s, is_join ? "join" : "leave",
					(int)node, "channel", json_object_get(channel, "name")));
}

static json_t *draw_events(const struct topology *topology, json_t *channels, struct random *random)
{
	const struct graph *graph = &topology->graph;
	size_t further = json_array_size(channels) - 1;
	json_t *events = json_array();
	double at_s = 0;

	for (size_t i = 0; i < EVENTS + further * FURTHER_EVENTS; i++) {
		const struct arc *link = &graph->arcs[random_below(random, graph->arc_count)];
		uint32_t node = (uint32_t)random_below(random, graph->node_count);
		uint64_t kind = random_below(random, i < EVENTS ? 10 : 7);

		/* Every third comes within milliseconds of the one before. */
		at_s = i % 3 != 2 ? random_between(random, FAULTS_BEGIN_S, DRAW_FAULTS_END_S - 1)
				  : at_s + random_share(random) / 100;
		if (kind < 7 && !topology->nodes[node].is_plain)
			add_membership(events, at_s, kind < 5, node,
				       json_array_get(channels, i % (further + 1)));
		else if (kind < 9)
			add_failure(events, random, at_s, true,
				    json_pack("[ii]", (int)link->from, (int)link->to));
		else
			add_failure(events, random, at_s, false, json_integer(node));
	}
	return events;
}

static void add_jitter_and_loss(json_t *tree, const struct sim_draw *draw)
{
	if (draw->seed % 5 == 1)
		json_object_set_new(tree, "max_jitter_ms",
				    json_real(random_between(draw->random, 1, 4)));
	if (draw->seed % 7 == 1)
		json_object_set_new(tree, "max_loss",
				    json_real(random_between(draw->random, 0.01, 0.04)));
}

/* Half of the rebuilds are followed at once by a failure. */
static void add_rebuilds(json_t *events, const struct topology *topology, json_t *channel,
			 struct random *random)
{
	const struct graph *graph = &topology->graph;

	for (size_t i = 0; i < REBUILDS; i++) {
		const struct arc *link = &graph->arcs[random_below(random, graph->arc_count)];
		double at_s = random_between(random, FAULTS_BEGIN_S, DRAW_FAULTS_END_S - 1);

		/* A changed cost gives the rebuild something to gain. */
		json_array_append_new(events,
				      json_pack("{sf s[ii] sf}", "at_s", at_s - 0.5, "link_cost",
						(int)link->from, (int)link->to, "cost",
						random_below(random, 2) ? 0.5 : 30));
		json_array_append_new(events, json_pack("{sf sb}", "at_s", at_s, "rebuild", true));
		at_s += 0.15 * random_share(random);
		link = &graph->arcs[random_below(random, graph->arc_count)];
		if (i % 4 == 0)
			add_failure(events, random, at_s, true,
				    json_pack("[ii]", (int)link->from, (int)link->to));
		else if (i % 4 == 1)
			add_failure(events, random, at_s, false, json_integer(link->to));
		else if (i % 4 == 2 && !topology->nodes[link->to].is_plain)
			add_membership(events, at_s, i < 4, link->to, channel);
	}
}

/* What depends on the topology, which the scenario's own seed generates. */
static void add_events(const struct sim_options *options, json_t *channels,
		       const struct sim_draw *draw)
{
	struct scenario bare;

	scenario_must_read(json_incref(draw->scenario), &bare);

	json_t *events = draw_events(&bare.topology, channels, draw->random);

	for (size_t i = 0; i < options->protocol_count; i++) {
		const struct protocol *protocol = options->protocols[i];
		json_t *channel = json_array_get(channels, i);

		/* Controllers are at router 0, and a source that is cut off from them is of no use.
		 */
		if (protocol_sim(protocol)->controller == NULL &&
		    !bare.topology.nodes[i % 3].is_plain)
			json_object_set_new(channel, "source", json_integer((json_int_t)(i % 3)));
		if (protocol_sim(protocol)->keeps_jitter_and_loss)
			add_jitter_and_loss(json_object_get(channel, "tree"), draw);
		if (protocol->ops->rebuild != NULL)
			add_rebuilds(events, &bare.topology, channel, draw->random);
	}
	json_object_set_new(draw->scenario, "events", events);
	scenario_free(&bare);
}

static void add_own_parts(const struct sim_options *options, struct sim_draw *draw)
{
	unsigned owners = 0;

	for (size_t i = 0; i < options->protocol_count; i++) {
		for (const struct protocol *each = options->protocols[i]; each != NULL;
		     each = each->needs)
			owners |= 1U << each->owner;
	}
	PROTOCOL_FOREACH (protocol) {
		draw->tests_needed = options->stand_ins >> protocol->owner & 1;
		if ((owners >> protocol->owner & 1) && protocol_sim(protocol)->draw_own != NULL)
			protocol_sim(protocol)->draw_own(draw);
	}
}

/* A single channel is written with "tree" and "source", and its events do not name it. */
static void unname_channel(json_t *scenario, json_t *channel)
{
	size_t index;
	json_t *event;

	json_object_del(channel, "name");
	json_object_update(scenario, channel);
	json_object_del(scenario, "channels");
	json_array_foreach (json_object_get(scenario, "events"), index, event)
		json_object_del(event, "channel");
}

json_t *draw_scenario(const struct sim_options *options, uint32_t seed)
{
	struct random random = {~(uint64_t)seed};
	struct sim_draw draw = {NULL, seed, &random, FAULTS_BEGIN_S, DRAW_FAULTS_END_S, false};
	json_t *channels = json_array();

	draw.scenario = json_pack("{si sI si so so sb s{sf sf sf si}}", "version", 1, "seed",
				  (json_int_t)seed, "until_s", DRAW_FAULTS_END_S + DRAW_SETTLING_S,
				  "topology", draw_topology(options, &draw), "channels", channels,
				  "authenticated", seed % 8 == 0, "faults", "loss", LOSS, "repeat",
				  REPEAT_AND_REORDER, "reorder", REPEAT_AND_REORDER, "until_s",
				  DRAW_FAULTS_END_S);
	for (size_t i = 0; i < options->protocol_count; i++)
		json_array_append_new(channels, draw_channel(options, i, &draw));
	if (options->max_flows > 0)
		json_object_set_new(draw.scenario, "dataplane",
				    json_pack("{si}", "max_flows", (int)options->max_flows));
	PROTOCOL_FOREACH (protocol) {
		if (protocol_sim(protocol)->draw_shared != NULL)
			protocol_sim(protocol)->draw_shared(&draw);
	}
	add_events(options, channels, &draw);
	add_own_parts(options, &draw);
	if (options->protocol_count == 1)
		unname_channel(draw.scenario, json_array_get(channels, 0));
	return draw.scenario;
}
