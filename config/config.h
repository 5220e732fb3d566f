/* A router's configuration. It is checked whole before any of it is used. */
#pragma once

#include <jansson.h>

#include "config/service.h"
#include "lib/error.h"
#include "model/te_link.h"
#include "model/tree.h"
#include "model/tuning.h"

enum {
	CONFIG_VERSION = 1,
};

/* A map key, so it must have no padding. */
struct neighbor_key {
	struct ip_address address;
	uint8_t zero;
	uint16_t port;
};

struct neighbor_config {
	struct neighbor_key key;
	struct mac_address mac;
};

struct route_config {
	struct ip_prefix prefix;
	struct ip_address via; /* IP_NONE: the prefix is on the port's link */
	uint16_t port;	       /* PORT_NONE: wherever `via` is */
};

/* Where the topology database comes from. */
struct topology_source {
	enum {
		TOPOLOGY_FROM_REPORTS,
		TOPOLOGY_FROM_FRR,
		TOPOLOGY_FROM_FILE
	} kind;
	char *path; /* of ospfd's socket, or of the file */
};

struct config {
	struct ip_address router_id; /* IP_NONE when absent */
	bool uses_linux;
	struct tuning tuning;
	struct port_list ports;
	struct neighbor_config *neighbors;
	size_t neighbor_count;
	struct route_config *routes;
	size_t route_count;
	struct flow_spec *flows;
	size_t flow_count;
	struct topology_source topology;
	struct tree_settings trees; /* without its key, until key_file is read */
	char *key_file;		    /* or NULL */
	struct service_config service;
	json_t *document; /* the JSON that it was read from, without its flows */
};

/* On success the caller calls config_free. An error begins with the path. */
bool config_load(const char *path, struct config *config, struct error *error);
bool config_read(json_t *document, struct config *config, struct error *error);
/* Resolves its relative paths against the folder of the file at `path`. */
void config_resolve_paths(const char *path, struct config *config);
/* Sets the keys in `trees` from the bytes of key_file, which is given, and accepted_key_files. */
bool config_load_keys(struct config *config, struct error *error);
void config_free(struct config *config);
/* Frees the flows, once the dataplane has its own copies. */
void config_free_flows(struct config *config);
/* Takes over `list`. An empty one is left out, unless the document has that key. */
void config_set_list(json_t *document, const char *key, json_t *list);

/* The JSON Schema of a configuration, as text. */
extern const char config_schema[];
