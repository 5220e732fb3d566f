#include "bench/sim/scenario.h"

#include <stdlib.h>

#include "bench/sim/routes.h"
#include "config/document.h"
#include "config/sections.h"
#include "config/trees.h"
#include "control/proto/protocols.h"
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
	for (size_t i = 0; i < rmm_settings(&scenario->settings)->controller_count; i++) {
		if (scenario->controller_hosts[i] == node)
			return true;
	}
	return false;
}

/* As in a router's configuration, but controllers are named by their nodes. */
static bool read_rmm(struct field field, struct scenario *scenario)
{
	struct rmm_settings *rmm = rmm_settings(&scenario->settings);
	struct field list = field_member(&field, "controllers");
	size_t count;

	scenario->max_hops = CONTROLLER_DEFAULT_HOPS;
	if (!field_uint32(field_member(&field, "max_hops"), 0, CONTROLLER_MAX_HOPS,
			  &scenario->max_hops) ||
	    !field_array(list, MAX_CONTROLLERS, &count))
		return false;
	for (size_t i = 0; scenario_rule(scenario)->protocol == &rmm_protocol &&
			   i < (list.value != NULL ? count : 1);
	     i++) {
		uint32_t node = scenario->source;

		if (list.value != NULL &&
		    !topology_read_node(field_element(&list, i), &scenario->topology, &node))
			return false;
		if (hosts_controller(scenario, node))
			return field_fail(field_element(&list, i), "is named twice");
		scenario->controller_hosts[i] = node;
		rmm->controllers[rmm->controller_count++] =
			(struct endpoint){routes_router_id(node), CONTROLLER_UDP_PORT};
	}
	return true;
}

static bool read_source(struct field field, struct scenario *scenario)
{
	return read_router(field, &scenario->topology, &scenario->source) &&
	       (!scenario->topology.nodes[scenario->source].is_core ||
		field_fail(field, "is a core router, which has no LAN"));
}

static bool read_event(const struct field *entry, const struct scenario *scenario,
		       struct scenario_event *event)
{
	static const char *const keys[] = {EVENT_KEYS};
	struct field action = {0};
	unsigned actions = 0;

	if (!field_object(*entry, WORDS("at_s", EVENT_KEYS, "silent", "cost")) ||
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

static bool read_tree(struct field field, struct scenario *scenario)
{
	struct tree_rules *rules = &scenario->settings.rules;
	struct tree_rule *rule = rules->items = must_calloc(1, sizeof(*rule));

	*rule = tree_rule_unbounded();
	scenario->group = (struct ip_address){IP_V4, {232, 1, 1, 1}};
	if (!field_object(field, WORDS(TREE_CONSTRAINT_KEYS, "group")) ||
	    !field_require(&field, "protocol") || !trees_read_constraints(&field, rule) ||
	    !field_routable_group(field_member(&field, "group"), &scenario->group))
		return false;
	rule->groups = prefix_of(&scenario->group, 8);
	rules->count = 1;
	tree_rules_index(rules);
	return true;
}

static bool read_import(struct field field, struct scenario *scenario)
{
	scenario->imports_topology = scenario_rule(scenario)->protocol == &dmr_protocol &&
				     scenario->topology.graph.node_count > MAX_NODES_THAT_FLOOD;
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
					 "signalling"),
				   SCOPE_SCENARIO) &&
	       read_seed(field_member(&root, "seed"), &scenario->random) &&
	       field_require(&root, "topology") &&
	       topology_read(field_member(&root, "topology"), path, &scenario->random,
			     &scenario->topology) &&
	       field_require(&root, "tree") && read_tree(field_member(&root, "tree"), scenario) &&
	       read_source(field_member(&root, "source"), scenario) &&
	       trees_read_signalling(field_member(&root, "signalling"), &scenario->settings) &&
	       sections_read(&root, NULL, &scenario->settings) &&
	       read_rmm(field_member(&root, "rmm"), scenario) &&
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
	free(scenario->events);
}
