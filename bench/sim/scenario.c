#include "bench/sim/scenario.h"

#include <stdlib.h>
#include <string.h>

#include "bench/sim/routes.h"
#include "config/document.h"
#include "config/sections.h"
#include "config/trees.h"
#include "lib/log.h"
#include "model/wire.h"

#define EVENT_KEYS                                                                                 \
	"join", "leave", "link_down", "link_up", "link_cost", "router_down", "router_up",          \
		"controller_down", "controller_up", "rebuild"
#define LARGEST_SEED 0x1p53

enum {
	SCENARIO_VERSION = 1,
	LONGEST_S = 86400,
	MAX_EVENTS = 1000000,
	MAX_CHANNELS = 250,
	/* How long a run goes on after its last event, unless it says. */
	SETTLING_S = 30,
	/* With flooding each router stores every link, so memory grows with the square. */
	MAX_NODES_THAT_FLOOD = 300,
};

static bool read_time(struct field field, uint64_t *time_us)
{
	double time_s = 0;

	if (!field_number(field, 0, LONGEST_S, &time_s))
		return false;
	if (field.value != NULL)
		*time_us = (uint64_t)llround(time_s * 1e6);
	return true;
}

static bool read_router(struct field field, const struct topology *topology, uint32_t *node)
{
	return topology_read_node(field, topology, node) &&
	       (!topology->nodes[*node].is_plain ||
		field_fail(field, "is a plain router, which has no sources or members"));
}

static bool read_link(struct field ends, const struct topology *topology,
		      struct scenario_event *event)
{
	const struct graph *graph = &topology->graph;

	if (json_array_size(ends.value) != 2)
		return field_fail(ends, "is not the two ends of a link; write [\"a\", \"b\"]");
	if (!topology_read_node(field_element(&ends, 0), topology, &event->node) ||
	    !topology_read_node(field_element(&ends, 1), topology, &event->far_node))
		return false;
	for (uint32_t i = graph->first_out[event->node]; i < graph->first_out[event->node + 1];
	     i++) {
		if (graph->arcs[graph->out[i]].to == event->far_node)
			return true;
	}
	return field_fail(ends, "are not joined by a link");
}

static bool hosts_controller(const struct scenario *scenario, uint32_t node)
{
	for (size_t i = 0; i < scenario->controller_count; i++) {
		if (scenario->controllers[i].host == node)
			return true;
	}
	return false;
}

/* They are named by their hosts. By default there is one, at the protocol's first source. */
static bool read_controllers_of(const struct protocol *protocol, struct field section,
				struct scenario *scenario)
{
	const struct sim_controller_ops *ops = protocol_sim(protocol)->controller;
	struct field list = field_member(&section, "controllers");
	size_t first = 0;
	size_t count;

	if (!field_array(list, SIM_MAX_CONTROLLERS, &count))
		return false;
	while (first < scenario->channel_count &&
	       scenario->settings.rules.items[first].protocol != protocol)
		first++;
	for (size_t i = 0; first < scenario->channel_count && i < (list.value != NULL ? count : 1);
	     i++) {
		uint32_t node = scenario->channels[first].source;

		if (list.value != NULL &&
		    !topology_read_node(field_element(&list, i), &scenario->topology, &node))
			return false;
		if (hosts_controller(scenario, node))
			return field_fail(field_element(&list, i), "is named twice");
		scenario->controllers[scenario->controller_count++] =
			(struct scenario_controller){ops, node};
		ops->configure(&scenario->settings,
			       (struct endpoint){routes_router_id(node), CONTROLLER_UDP_PORT});
	}
	return true;
}

static bool read_controllers(const struct field *root, struct scenario *scenario)
{
	PROTOCOL_FOREACH (protocol) {
		if (protocol_sim(protocol)->controller != NULL &&
		    !read_controllers_of(protocol, field_member(root, protocol->name), scenario))
			return false;
	}
	return true;
}

/* An event need not name the only channel, and a rebuild that names none is for all. */
static bool read_event_channel(const struct field *entry, const struct scenario *scenario,
			       struct scenario_event *event)
{
	const char *names[MAX_CHANNELS + 1] = {0};

	event->channel = event->kind == EVENT_REBUILD ? GRAPH_NONE : 0;
	if (event->kind > EVENT_LEAVE && event->kind != EVENT_REBUILD)
		return field_forbid(entry, "channel", "is only for join, leave and rebuild");
	if (scenario->channels->name == NULL)
		return field_forbid(entry, "channel", "needs \"channels\" in the scenario");
	for (size_t i = 0; i < scenario->channel_count; i++)
		names[i] = scenario->channels[i].name;
	return (event->kind == EVENT_REBUILD || scenario->channel_count == 1 ||
		field_require(entry, "channel")) &&
	       field_choice(field_member(entry, "channel"), names, &event->channel);
}

static bool read_event(const struct field *entry, const struct scenario *scenario,
		       struct scenario_event *event)
{
	static const char *const keys[] = {EVENT_KEYS};
	struct field action = {0};
	unsigned actions = 0;

	if (!field_object(*entry, WORDS("at_s", EVENT_KEYS, "silent", "cost", "channel")) ||
	    !field_require(entry, "at_s") ||
	    !read_time(field_member(entry, "at_s"), &event->at_us) ||
	    !field_bool(field_member(entry, "silent"), &event->is_silent))
		return false;
	for (size_t kind = 0; kind < ARRAY_SIZE(keys); kind++) {
		if (field_has(entry, keys[kind])) {
			action = field_member(entry, keys[kind]);
			event->kind = (enum scenario_action)kind;
			actions++;
		}
	}
	if (actions != 1)
		return field_fail(
			*entry,
			"must have just one of: join, leave, link_down, link_up, link_cost, "
			"router_down, router_up, controller_down, controller_up, rebuild");
	event->order = entry->index;
	if (!read_event_channel(entry, scenario, event))
		return false;
	if (event->kind <= EVENT_LEAVE)
		return read_router(action, &scenario->topology, &event->node);
	if (event->kind <= EVENT_LINK_COST)
		return read_link(action, &scenario->topology, event) &&
		       (event->kind != EVENT_LINK_COST || field_require(entry, "cost")) &&
		       field_number(field_member(entry, "cost"), 0, MAX_COST, &event->cost);
	if (event->kind <= EVENT_ROUTER_UP)
		return topology_read_node(action, &scenario->topology, &event->node);
	if (event->kind <= EVENT_CONTROLLER_UP)
		return topology_read_node(action, &scenario->topology, &event->node) &&
		       (hosts_controller(scenario, event->node) ||
			field_fail(action, "has no controller"));
	return json_is_true(action.value) || field_fail(action, "is not true");
}

static int by_time(const void *a, const void *b)
{
	const struct scenario_event *first = a;
	const struct scenario_event *second = b;

	if (first->at_us != second->at_us)
		return first->at_us < second->at_us ? -1 : 1;
	return first->order < second->order ? -1 : 1;
}

static bool read_events(struct field list, struct scenario *scenario)
{
	if (!field_array(list, MAX_EVENTS, &scenario->event_count))
		return false;
	scenario->events = must_calloc(scenario->event_count, sizeof(*scenario->events));
	scenario->until_us = SETTLING_S * US_PER_SECOND;
	for (size_t i = 0; i < scenario->event_count; i++) {
		struct field entry = field_element(&list, i);

		if (!read_event(&entry, scenario, &scenario->events[i]))
			return false;
		scenario->until_us = MAX(scenario->until_us,
					 scenario->events[i].at_us + SETTLING_S * US_PER_SECOND);
	}
	qsort(scenario->events, scenario->event_count, sizeof(*scenario->events), by_time);
	return true;
}

static bool read_faults(struct field field, struct message_faults *faults)
{
	faults->until_us = TIME_NEVER;
	return field_object(field, WORDS("loss", "repeat", "reorder", "until_s")) &&
	       field_number(field_member(&field, "loss"), 0, 1, &faults->loss) &&
	       field_number(field_member(&field, "repeat"), 0, 1, &faults->repeat) &&
	       field_number(field_member(&field, "reorder"), 0, 1, &faults->reorder) &&
	       read_time(field_member(&field, "until_s"), &faults->until_us);
}

/* Its "tree" and "source". The default groups follow each other from 232.1.1.1. */
static bool read_channel(const struct field *entry, size_t index, struct scenario *scenario)
{
	struct scenario_channel *channel = &scenario->channels[index];
	struct tree_rule *rule = &scenario->settings.rules.items[index];
	struct field tree = field_member(entry, "tree");
	struct field source = field_member(entry, "source");

	*rule = tree_rule_unbounded();
	channel->group = (struct ip_address){IP_V4, {232, 1, 1, (uint8_t)(1 + index)}};
	if (!field_require(entry, "tree") ||
	    !field_object(tree, WORDS(TREE_CONSTRAINT_KEYS, "group")) ||
	    !field_require(&tree, "protocol") || !trees_read_constraints(&tree, rule) ||
	    !field_routable_group(field_member(&tree, "group"), &channel->group) ||
	    !read_router(source, &scenario->topology, &channel->source))
		return false;
	/* The papers' experiments add further groups under the one rule of an unnamed channel. */
	rule->groups = channel->name != NULL ? prefix_of_host(&channel->group)
					     : prefix_of(&channel->group, 8);
	scenario->owners |= 1U << rule->protocol->owner;
	return !scenario->topology.nodes[channel->source].is_core ||
	       field_fail(source, "is a core router, which has no LAN");
}

static bool read_named_channel(const struct field *entry, struct scenario *scenario)
{
	struct scenario_channel *channel = &scenario->channels[entry->index];
	struct field name = field_member(entry, "name");
	const char *text = "";

	if (!field_object(*entry, WORDS("name", "source", "tree")) ||
	    !field_require(entry, "name") || !field_string(name, &text))
		return false;
	channel->name = must_format("%s", text);
	if (!read_channel(entry, entry->index, scenario))
		return false;
	for (size_t i = 0; i < entry->index; i++) {
		if (strcmp(scenario->channels[i].name, text) == 0)
			return field_fail(name, "is the name of channels[%zu] too", i);
		if (ip_equal(&scenario->channels[i].group, &channel->group))
			return field_fail(*entry,
					  "has the group %s, as channels[%zu] does; give each its "
					  "own tree.group",
					  ip_format(&channel->group).text, i);
	}
	return true;
}

static bool read_channels(const struct field *root, struct scenario *scenario)
{
	static const char complaint[] =
		"cannot stand beside \"channels\"; give each channel its own";
	struct tree_rules *rules = &scenario->settings.rules;
	struct field list = field_member(root, "channels");
	size_t count;

	if (!field_array(list, MAX_CHANNELS, &count))
		return false;
	if (list.value != NULL &&
	    !(field_forbid(root, "tree", complaint) && field_forbid(root, "source", complaint) &&
	      (count > 0 || field_fail(list, "has no channel"))))
		return false;
	rules->count = scenario->channel_count = MAX(count, 1);
	rules->items = must_calloc(rules->count, sizeof(*rules->items));
	scenario->channels = must_calloc(rules->count, sizeof(*scenario->channels));
	if (list.value == NULL && !read_channel(root, 0, scenario))
		return false;
	for (size_t i = 0; i < count; i++) {
		struct field entry = field_element(&list, i);

		if (!read_named_channel(&entry, scenario))
			return false;
	}
	tree_rules_index(rules);
	return true;
}

static bool read_dataplane(struct field field, struct scenario *scenario)
{
	scenario->max_flows = DEFAULT_MAX_FLOWS;
	scenario->sets_max_flows = field_has(&field, "max_flows");
	return field_object(field, WORDS("max_flows")) &&
	       field_uint32(field_member(&field, "max_flows"), 1, LARGEST_MAX_FLOWS,
			    &scenario->max_flows);
}

static bool read_import(struct field field, struct scenario *scenario)
{
	for (size_t i = 0; i < scenario->channel_count; i++)
		scenario->imports_topology |=
			protocol_sim(scenario->settings.rules.items[i].protocol)->needs_topology;
	scenario->imports_topology &= scenario->topology.graph.node_count > MAX_NODES_THAT_FLOOD;
	return field_bool(field, &scenario->imports_topology);
}

static bool read_seed(struct field field, struct random *random)
{
	double seed = 1;

	if (!field_number(field, 0, LARGEST_SEED, &seed))
		return false;
	random->state = (uint64_t)seed;
	return seed == floor(seed) || field_fail(field, "is not a whole number");
}

bool scenario_read(json_t *document, const char *path, struct scenario *scenario,
		   struct error *error)
{
	struct field root = field_root(document, error);

	*scenario = (struct scenario){0};
	if (!json_is_object(document))
		return field_fail(root,
				  "is not an object; write {\"version\": 1, \"topology\": ...}");
	return document_check_version(&root, SCENARIO_VERSION) &&
	       sections_check_keys(root,
				   WORDS("version", "seed", "until_s", "topology", "tree", "source",
					 "events", "faults", "authenticated", "import_topology",
					 "signalling", "channels", "dataplane"),
				   SCOPE_SCENARIO) &&
	       read_seed(field_member(&root, "seed"), &scenario->random) &&
	       field_require(&root, "topology") &&
	       topology_read(field_member(&root, "topology"), path, &scenario->random,
			     &scenario->topology) &&
	       read_channels(&root, scenario) &&
	       read_dataplane(field_member(&root, "dataplane"), scenario) &&
	       trees_read_signalling(field_member(&root, "signalling"), &scenario->settings) &&
	       sections_read(&root, NULL, &scenario->settings) &&
	       read_controllers(&root, scenario) &&
	       field_bool(field_member(&root, "authenticated"), &scenario->settings.has_key) &&
	       read_import(field_member(&root, "import_topology"), scenario) &&
	       read_faults(field_member(&root, "faults"), &scenario->faults) &&
	       read_events(field_member(&root, "events"), scenario) &&
	       read_time(field_member(&root, "until_s"), &scenario->until_us);
}

void scenario_must_read(json_t *document, struct scenario *scenario)
{
	struct error error;

	if (!scenario_read(document, "", scenario, &error)) {
		log_error("a built-in scenario is not valid: %s", error.message);
		abort();
	}
	json_decref(document);
}

void scenario_free(struct scenario *scenario)
{
	topology_free(&scenario->topology);
	trees_free(&scenario->settings);
	for (size_t i = 0; i < scenario->channel_count; i++)
		free(scenario->channels[i].name);
	free(scenario->channels);
	free(scenario->events);
}
