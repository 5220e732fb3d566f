/*
 * A protocol is one descriptor, in its own folder under control/proto. The rest of Ramify knows it
 * only through the table of descriptors, which the build writes from the list in
 * control/proto/meson.build. What a protocol has no use for is zero.
 */
#pragma once

#include "model/flow.h"
#include "model/punt.h"

struct config;
struct error;
struct field;
struct json_t;
struct node;
struct reload_diff;
struct tree_settings;

/* Its part of the configuration. Its schema.json says the same to editors. */
struct protocol_reader {
	const char *const *keys; /* at the top level */
	size_t size;		 /* of its settings, which `read` finds as zeros in `trees` */
	/* `config` has its ports and flows already. It is NULL for the simulator's scenarios. */
	bool (*read)(const struct field *root, const struct config *config,
		     struct tree_settings *trees);
	/* Frees what the settings point to. */
	void (*release)(void *settings);

	/* The same for each port. */
	const char *const *port_keys;
	size_t port_size;
	bool (*read_port)(const struct field *root, const struct field *entry,
			  struct port_config *port);
	void (*release_port)(void *settings);

	/* Refuses, or warns of, a valid configuration that the daemon could not carry out. */
	bool (*check)(const struct config *config, struct error *error);
	/* Calls reload_diff_defer for each setting that only a restart can change. */
	void (*defer)(const struct reload_diff *diff, const struct tree_settings *running,
		      const struct tree_settings *next);
};

struct protocol {
	const char *name;  /* as users write it */
	const char *title; /* as it is written in a sentence */
	/* Of its flows; no two share one. It is also its index wherever each has something. */
	enum flow_owner owner;
	/* The first of its sixteen record types in Ramify's own signalling. A multiple of 16. */
	uint8_t first_record;
	const struct punt_rule *punt_rules; /* for the packets that go to ops->receive_packet */
	const struct protocol *needs; /* runs wherever this one does; it is earlier in the table */
	bool builds_trees;	      /* so that a rule in "trees" may name it */
	bool takes_root;	      /* that rule may give a "root" */

	struct protocol_reader reader;
	const struct protocol_ops *ops; /* its state machine: see control/node/protocol.h */
	const struct protocol_sim *sim; /* for the simulator: see control/node/sim.h */

	/* Each list ends with zeros. A method's context is a struct protocol_context. */
	const struct rpc_method *methods;
	const struct protocol_cli *cli; /* see control/show/command.h */
	const struct metric *metrics;
	const struct metric *port_metrics;
	/* Adds the members that those metrics name. */
	void (*count)(const struct node *node, struct json_t *router, struct json_t *ports);
};

/* With "linux": false no protocol runs, and `node` is NULL, here and for `count`. */
struct protocol_context {
	struct node *node;
	const struct config *config;
};

/* It ends with NULL. */
extern const struct protocol *const protocols[];

#define PROTOCOL_FOREACH(item)                                                                     \
	for (const struct protocol *const *next_ = protocols, *(item); ((item) = *next_++) != NULL;)

/* NULL if there is none with that name. */
const struct protocol *protocol_find(const char *name);
/* The names of those that build trees, and then NULL. */
void protocol_list_tree_builders(const char *names[MAX_PROTOCOLS + 1]);
/* NULL for a number that no protocol has. */
const char *protocol_owner_name(enum flow_owner owner);
