#include "config/reload_diff.h"

#include <string.h>

#include "config/document.h"

#define DIFFERS(member) (memcmp(&old->member, &new->member, sizeof(old->member)) != 0)

struct reload_diff {
	json_t *running;
	json_t *document;
	json_t *needs_restart;
};

void reload_diff_keep(json_t *object, const json_t *running, const char *key)
{
	if (json_object_set(object, key, json_object_get(running, key)) != 0)
		json_object_del(object, key);
}

void reload_diff_defer(const struct reload_diff *diff, bool differs, const char *section,
		       const char *key)
{
	if (!differs)
		return;
	if (section == NULL) {
		json_array_append_new(diff->needs_restart, json_string(key));
		reload_diff_keep(diff->document, diff->running, key);
		return;
	}
	json_array_append_new(diff->needs_restart, json_sprintf("%s.%s", section, key));
	if (json_object_get(diff->document, section) == NULL)
		json_object_set_new(diff->document, section, json_object());

	json_t *object = json_object_get(diff->document, section);

	reload_diff_keep(object, json_object_get(diff->running, section), key);
	if (json_object_size(object) == 0)
		json_object_del(diff->document, section);
}

static bool texts_differ(const char *a, const char *b)
{
	return a == NULL || b == NULL ? a != b : strcmp(a, b) != 0;
}

bool topology_source_equal(const struct topology_source *a, const struct topology_source *b)
{
	return a->kind == b->kind && !texts_differ(a->path, b->path);
}

static void defer_tuning(const struct reload_diff *diff, const struct tuning *old,
			 const struct tuning *new)
{
	bool eal_differs = DIFFERS(eal_count);

	for (size_t i = 0; i < old->eal_count; i++)
		eal_differs |= texts_differ(old->eal[i], new->eal[i]);
	reload_diff_defer(diff, DIFFERS(worker_count) || DIFFERS(worker_cpus), "dataplane",
			  "workers");
	reload_diff_defer(diff, DIFFERS(idle), "dataplane", "idle");
	reload_diff_defer(diff, DIFFERS(max_flows), "dataplane", "max_flows");
	reload_diff_defer(diff, DIFFERS(mbufs), "dataplane", "mbufs");
	reload_diff_defer(diff, DIFFERS(queue_mb), "dataplane", "queue_mb");
	reload_diff_defer(diff, eal_differs, "dataplane", "eal");
}

static const char *parent_of(const struct port_list *ports, const struct port_config *port)
{
	return port->parent != PORT_NONE ? ports->items[port->parent].name : NULL;
}

/* Returns the port's entry in the file, with the running port's device. */
static json_t *defer_port(const struct reload_diff *diff, const struct port_list *running,
			  const struct port_list *wanted, uint16_t index)
{
	const struct port_config *old = &running->items[index];
	json_t *old_entry = json_array_get(json_object_get(diff->running, "ports"), index);
	uint16_t found = port_find(wanted, old->name);

	if (found == PORT_NONE) {
		json_array_append_new(diff->needs_restart, json_sprintf("ports[%s]", old->name));
		return old_entry;
	}

	const struct port_config *new = &wanted->items[found];
	json_t *entry = json_array_get(json_object_get(diff->document, "ports"), found);
	const struct {
		const char *key;
		bool differs;
	} fixed[] = {
		{"dpdk", texts_differ(old->dpdk, new->dpdk)},
		{"interface", texts_differ(old->interface, new->interface)},
		{"driver", DIFFERS(driver)},
		{"twin", texts_differ(old->twin, new->twin)},
		{"parent", texts_differ(parent_of(running, old), parent_of(wanted, new))},
		{"vlan", DIFFERS(vlan)},
		{"mac", DIFFERS(mac)},
		{"mtu", DIFFERS(is_mtu_given) || (new->is_mtu_given &&DIFFERS(mtu))},
		{"queues", DIFFERS(queues)},
		{"rx_ring", DIFFERS(rx_ring)},
		{"tx_ring", DIFFERS(tx_ring)},
		{"copies", DIFFERS(wants_whole_copies)},
		{"zero_copy", DIFFERS(forbids_zero_copy)},
		{"role", DIFFERS(role)},
		{"upstream", DIFFERS(is_upstream)},
	};

	for (size_t i = 0; i < ARRAY_SIZE(fixed); i++) {
		if (fixed[i].differs)
			json_array_append_new(
				diff->needs_restart,
				json_sprintf("ports[%s].%s", old->name, fixed[i].key));
		reload_diff_keep(entry, old_entry, fixed[i].key);
	}
	return entry;
}

/* Returns whether the file has the running ports in their order. */
static bool defer_ports(const struct reload_diff *diff, const struct port_list *running,
			const struct port_list *wanted)
{
	json_t *entries = json_array();
	bool is_in_order = true;

	for (uint16_t i = 0; i < running->count; i++)
		json_array_append(entries, defer_port(diff, running, wanted, i));
	for (uint16_t i = 0; i < wanted->count; i++) {
		uint16_t found = port_find(running, wanted->items[i].name);

		is_in_order &= found == i;
		if (found == PORT_NONE)
			json_array_append_new(diff->needs_restart,
					      json_sprintf("ports[%s]", wanted->items[i].name));
	}
	json_object_set_new(diff->document, "ports", entries);
	return is_in_order;
}

/* Returns whether `new` can run as it is. */
static bool defer_all(const struct reload_diff *diff, const struct config *old,
		      const struct config *new)
{
	reload_diff_defer(diff, DIFFERS(router_id), NULL, "router_id");
	reload_diff_defer(diff, DIFFERS(uses_linux), NULL, "linux");
	defer_tuning(diff, &old->tuning, &new->tuning);
	reload_diff_defer(diff, !topology_source_equal(&old->topology, &new->topology), NULL,
			  "topology");
	PROTOCOL_FOREACH (protocol) {
		if (protocol->reader.defer != NULL)
			protocol->reader.defer(diff, &old->trees, &new->trees);
	}
	return defer_ports(diff, &old->ports, &new->ports) &&
	       json_array_size(diff->needs_restart) == 0;
}

static bool read_applicable(const struct reload_diff *diff, struct config *next,
			    struct error *error)
{
	struct config running;

	if (!config_read(diff->running, &running, error))
		return false;

	bool is_valid = config_read(diff->document, next, error);
	bool can_run = is_valid && defer_all(diff, &running, next);

	config_free(&running);
	if (!is_valid || can_run)
		return is_valid;
	config_free(next);
	return config_read(diff->document, next, error) ||
	       error_locate(error, "%s needs a restart, and without that change",
			    json_array_size(diff->needs_restart) > 0
				    ? json_string_value(json_array_get(diff->needs_restart, 0))
				    : "ports");
}

bool reload_diff_load(const char *path, json_t *running, struct config *next, json_t *needs_restart,
		      struct error *error)
{
	json_t *document = document_load(path, MAX_CONFIG_BYTES, error);
	bool is_valid = document != NULL &&
			read_applicable(&(struct reload_diff){running, document, needs_restart},
					next, error);

	json_decref(document);
	if (is_valid)
		config_resolve_paths(path, next);
	return is_valid || error_locate(error, "%s", path);
}

static json_t *changed_keys(json_t *before, json_t *after, bool have_secrets_changed)
{
	json_t *all = json_copy(after);
	json_t *changed = json_array();
	const char *key;
	json_t *value;

	json_object_update_missing(all, before);
	json_object_foreach (all, key, value) {
		if (!json_equal(json_object_get(before, key), json_object_get(after, key)) ||
		    (have_secrets_changed && strcmp(key, "key_file") == 0))
			json_array_append_new(changed, json_string(key));
	}
	json_decref(all);
	return changed;
}

json_t *reload_diff_adopt(struct config *old, struct config *new)
{
	json_t *changed = changed_keys(old->document, new->document, DIFFERS(trees.key));

	SWAP(old->trees, new->trees);
	SWAP(old->key_file, new->key_file);
	SWAP(old->service, new->service);
	SWAP(old->document, new->document);
	log_set_level(old->service.log_level);
	return changed;
}

void reload_diff_add_key(json_t *keys, const char *key)
{
	for (size_t i = 0; i < json_array_size(keys); i++) {
		if (strcmp(json_string_value(json_array_get(keys, i)), key) == 0)
			return;
	}
	json_array_append_new(keys, json_string(key));
}
