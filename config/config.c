#include "config/config.h"

#include <stdlib.h>

#include "config/document.h"
#include "config/flow_json.h"
#include "config/list.h"
#include "config/ports.h"
#include "config/routing.h"
#include "config/sections.h"
#include "config/trees.h"

static bool read_router_id(struct field field, struct ip_address *router_id)
{
	return field_host_ip(field, router_id) &&
	       (router_id->family != IP_V6 || field_fail(field, "is not an IPv4 address"));
}

static bool read_workers(struct field list, struct tuning *tuning)
{
	size_t count;

	tuning->worker_count = 1;
	tuning->worker_cpus[0] = CPU_ANY;
	if (!field_array(list, MAX_WORKERS, &count))
		return false;
	if (list.value != NULL && count == 0)
		return field_fail(list, "names no CPU; leave it out for one worker on any CPU");
	for (size_t i = 0; i < count; i++) {
		uint32_t cpu = 0;

		if (!field_uint32(field_element(&list, i), 0, MAX_CPU, &cpu))
			return false;
		tuning->worker_cpus[i] = (int)cpu;
		tuning->worker_count = (uint16_t)(i + 1);
	}
	return true;
}

static bool read_eal(struct field list, struct tuning *tuning)
{
	if (!field_array(list, MAX_EAL_ARGUMENTS, &tuning->eal_count))
		return false;
	for (size_t i = 0; i < tuning->eal_count; i++) {
		if (!field_string_copy(field_element(&list, i), &tuning->eal[i]))
			return false;
	}
	return true;
}

static bool read_tuning(struct field field, struct tuning *tuning)
{
	tuning->idle = IDLE_SLEEP;
	tuning->max_flows = DEFAULT_MAX_FLOWS;
	tuning->queue_mb = DEFAULT_QUEUE_MB;
	return field_object(field,
			    WORDS("workers", "idle", "eal", "max_flows", "mbufs", "queue_mb")) &&
	       field_choice(field_member(&field, "idle"), WORDS("sleep", "poll"), &tuning->idle) &&
	       read_workers(field_member(&field, "workers"), tuning) &&
	       read_eal(field_member(&field, "eal"), tuning) &&
	       field_uint32(field_member(&field, "max_flows"), 1, LARGEST_MAX_FLOWS,
			    &tuning->max_flows) &&
	       field_uint32(field_member(&field, "queue_mb"), 1, MAX_QUEUE_MB, &tuning->queue_mb) &&
	       field_uint32(field_member(&field, "mbufs"), MIN_MBUFS, MAX_MBUFS, &tuning->mbufs);
}

static bool read_flow(const struct field *entry, const struct config *config, void *item)
{
	struct flow_spec *flow = item;
	bool is_valid = flow_read(*entry, &config->ports, flow);

	flow->owner = FLOW_OWNER_CONFIG;
	return is_valid;
}

static bool read_flows(struct field list, struct config *config)
{
	static const struct list_shape shape = {sizeof(struct flow_spec), sizeof(struct flow_key),
						"match", read_flow};
	size_t count;

	if (!field_array(list, SIZE_MAX, &count))
		return false;
	if (count > config->tuning.max_flows)
		return error_set(
			list.error,
			"flows: has %zu entries; the limit is %u; raise dataplane.max_flows", count,
			config->tuning.max_flows);
	config->flows = must_calloc(count, shape.item_size);
	config->flow_count = count;
	return list_read(&list, &shape, config, config->flows);
}

static bool read_root(const struct field *root, struct config *config)
{
	if (!json_is_object(root->value))
		return field_fail(*root,
				  "is not an object; write {\"version\": 1, \"ports\": [...]}");
	config->uses_linux = true;
	return document_check_version(root, CONFIG_VERSION) &&
	       sections_check_keys(*root,
				   WORDS("$schema", "version", "router_id", "linux", "dataplane",
					 "ports", "neighbors", "routes", "flows", "trees",
					 "topology", "key_file", "signalling", SERVICE_KEYS),
				   SCOPE_ROUTER) &&
	       read_router_id(field_member(root, "router_id"), &config->router_id) &&
	       field_bool(field_member(root, "linux"), &config->uses_linux) &&
	       read_tuning(field_member(root, "dataplane"), &config->tuning) &&
	       field_require(root, "ports") &&
	       ports_read(field_member(root, "ports"), &config->ports) &&
	       routing_read_neighbors(field_member(root, "neighbors"), config) &&
	       routing_read_routes(field_member(root, "routes"), config) &&
	       read_flows(field_member(root, "flows"), config) && trees_read(root, config) &&
	       service_config_read(root, &config->service);
}

bool config_read(json_t *document, struct config *config, struct error *error)
{
	struct field root = field_root(document, error);

	*config = (struct config){0};
	if (read_root(&root, config)) {
		config->document = must_have(json_copy(document));
		json_object_del(config->document, "flows");
		return true;
	}
	config_free(config);
	return false;
}

bool config_load(const char *path, struct config *config, struct error *error)
{
	json_t *document = document_load(path, MAX_CONFIG_BYTES, error);
	bool is_valid = document != NULL && config_read(document, config, error);

	json_decref(document);
	if (!is_valid)
		return error_locate(error, "%s", path);
	config_resolve_paths(path, config);
	return true;
}

void config_resolve_paths(const char *path, struct config *config)
{
	document_resolve_path(path, &config->key_file);
	document_resolve_path(path, &config->topology.path);
	for (size_t i = 0; i < MAX_ACCEPTED_KEYS; i++)
		document_resolve_path(path, &config->service.accepted_key_files[i]);
}

void config_free_flows(struct config *config)
{
	for (size_t i = 0; i < config->flow_count; i++)
		flow_spec_free(&config->flows[i]);
	free(config->flows);
	config->flows = NULL;
	config->flow_count = 0;
}

void config_free(struct config *config)
{
	for (size_t i = 0; i < config->tuning.eal_count; i++)
		free(config->tuning.eal[i]);
	config_free_flows(config);
	ports_free(&config->ports);
	free(config->neighbors);
	free(config->routes);
	trees_free(&config->trees);
	free(config->topology.path);
	free(config->key_file);
	for (size_t i = 0; i < MAX_ACCEPTED_KEYS; i++)
		free(config->service.accepted_key_files[i]);
	json_decref(config->document);
	*config = (struct config){0};
}

void config_set_list(json_t *document, const char *key, json_t *list)
{
	if (json_array_size(list) > 0 || json_object_get(document, key) != NULL)
		json_object_set(document, key, list);
	json_decref(list);
}
