/* RSVP's numbers, and its part of the configuration. */
#pragma once

#include "config/field.h"
#include "control/proto/rsvp/spec.h"
#include "model/tree.h"

#define FLOW_OWNER_RSVP (FLOW_OWNER_PROTOCOL + 4)

struct rsvp_settings {
	uint32_t refresh_us;
	bool lets_remerge_persist;
	struct rsvp_spec *lsps;
	size_t lsp_count;
	json_t *lsp_entries; /* the same, as the file has them; or NULL */
};

struct rsvp_port_settings {
	bool sends_single_s2l; /* one S2L sub-LSP in each Path */
};

/* The simulator's ports have no settings. */
static inline bool rsvp_sends_single_s2l(const struct port_config *port)
{
	const struct rsvp_port_settings *settings = port->settings.of[FLOW_OWNER_RSVP];

	return settings != NULL && settings->sends_single_s2l;
}

static inline struct rsvp_settings *rsvp_settings(const struct tree_settings *trees)
{
	return trees->settings.of[FLOW_OWNER_RSVP];
}

bool rsvp_read_settings(const struct field *root, const struct config *config,
			struct tree_settings *trees);
void rsvp_release_settings(void *settings);
bool rsvp_read_port(const struct field *root, const struct field *entry, struct port_config *port);
bool rsvp_check_settings(const struct config *config, struct error *error);

/* An entry of "lsps", or the parameters of lsp.add. Call rsvp_spec_free whatever the result. */
bool rsvp_read_lsp(const struct field *entry, const struct config *config, struct rsvp_spec *spec);
bool rsvp_read_lsp_name(struct field field, char name[MAX_LSP_NAME + 1]);
