/* The running configuration: the file as it was applied, with what the socket has changed. */
#include <errno.h>
#include <limits.h>

#include "config/flow_json.h"
#include "control/api/events.h"
#include "control/daemon/state.h"
#include "control/proto/protocols.h"
#include "control/router/static_flows.h"
#include "control/service/memory.h"
#include "lib/file_replace.h"

struct flow_list {
	const struct port_list *ports;
	json_t *entries;
};

static bool add_flow(void *context, const struct flow_spec *flow)
{
	const struct flow_list *list = context;

	return json_array_append_new(list->entries, flow_to_json(flow, list->ports)) == 0;
}

/* NULL if memory ran out, since half a configuration is worse than none. */
static json_t *running_document(const struct router *router)
{
	uint64_t failures = memory_failures();
	json_t *document = json_deep_copy(router->config.document);
	struct flow_list flows = {&router->config.ports, json_array()};
	bool is_whole = static_flows_visit(&router->mrib, add_flow, &flows);

	if (router->node != NULL)
		protocols_save(router->node, document);
	config_set_list(document, "flows", flows.entries);
	if (is_whole && memory_failures() == failures)
		return document;
	json_decref(document);
	return NULL;
}

static void set_path(json_t *text, const char *path)
{
	if (text != NULL && path != NULL)
		json_string_set(text, path);
}

/* Paths are made absolute, so that the result can be saved anywhere. */
static json_t *config_get(struct rpc_call *call)
{
	const struct router *router = &((struct daemon *)call->context)->router;
	const struct config *config = &router->config;
	json_t *document = rpc_takes_nothing(call) ? running_document(router) : NULL;

	set_path(json_object_get(document, "key_file"), config->key_file);
	set_path(json_object_get(json_object_get(document, "topology"), "path"),
		 config->topology.path);
	for (size_t i = 0; i < MAX_ACCEPTED_KEYS; i++)
		set_path(json_array_get(json_object_get(document, "accepted_key_files"), i),
			 config->service.accepted_key_files[i]);
	return document;
}

/* Fails for a document too large to load again, so that it cannot replace a good file. */
static bool write_document(FILE *file, const void *document)
{
	if (json_dumpf(document, file, JSON_INDENT(2) | JSON_REAL_PRECISION(15)) != 0 ||
	    fputc('\n', file) == EOF)
		return false;
	errno = EFBIG;
	return ftell(file) <= MAX_CONFIG_BYTES;
}

struct save_job {
	const char *path;
	const char *backup; /* or NULL */
	const json_t *document;
	struct error *error;
	bool is_saved;
};

static void write_file(void *context)
{
	struct save_job *job = context;

	job->is_saved = (job->backup == NULL || file_back_up(job->path, job->backup, job->error)) &&
			file_replace(job->path, write_document, job->document, job->error);
}

static bool has_unapplied_edits(const struct daemon *daemon, const struct stat *now)
{
	const struct stat *running = &daemon->config_stat;

	return json_array_size(daemon->router.needs_restart) > 0 ||
	       now->st_ino != running->st_ino || now->st_size != running->st_size ||
	       now->st_mtim.tv_sec != running->st_mtim.tv_sec ||
	       now->st_mtim.tv_nsec != running->st_mtim.tv_nsec;
}

/* What the socket added now belongs to the file, so deleting it there will remove it. */
static void adopt(struct daemon *daemon, json_t *document)
{
	struct router *router = &daemon->router;

	static_flows_adopt(&router->mrib);
	if (router->node != NULL)
		protocols_saved(router->node);
	json_object_update(router->config.document, document);
	json_object_del(router->config.document, "flows");
	json_array_clear(router->needs_restart);
	stat(daemon->config_path, &daemon->config_stat);
	events_add(router->events, (struct node_event){.type = EVENT_CONFIG_SAVED});
	log_info("saved the running configuration in %s", daemon->config_path);
}

/* It takes no path, or whoever may use the socket could write any file as the daemon's user. */
static json_t *config_save(struct rpc_call *call)
{
	struct daemon *daemon = call->context;
	const char *path = daemon->config_path;
	json_t *document = rpc_takes_nothing(call) ? running_document(&daemon->router) : NULL;
	struct stat before;
	bool exists = stat(path, &before) == 0;
	bool needs_backup = exists && has_unapplied_edits(daemon, &before);
	char backup[PATH_MAX];

	if (document == NULL)
		return NULL;
	snprintf(backup, sizeof(backup), "%s.old", path);

	struct save_job job = {path, needs_backup ? backup : NULL, document, call->params.error,
			       false};

	background_run(daemon, write_file, &job);
	if (exists)
		file_warn_of_new_owner(path, &before);
	if (job.is_saved)
		adopt(daemon, document);
	json_decref(document);
	router_give_back_memory();
	call->code = RPC_FILE_REFUSED;
	return job.is_saved ? json_pack("{so? so*}", "path", json_string(path), "backup",
					needs_backup ? json_string(backup) : NULL)
			    : NULL;
}

struct rpc_service config_save_methods(struct daemon *daemon, const struct rpc_service *next)
{
	static const struct rpc_method methods[] = {{"config.get", config_get},
						    {"config.save", config_save}};

	return (struct rpc_service){methods, ARRAY_SIZE(methods), daemon, next};
}
