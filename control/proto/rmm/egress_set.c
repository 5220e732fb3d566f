/*
 * The egress-set object. It is cut into slices, each an RSVP opaque object for one RR. An entry
 * stays in its slice, so a change sends only one Path. The RR replies with each entry's outcome.
 */
#include <stdlib.h>

#include "control/proto/rmm/aggregate_lsp.h"

enum {
	SLICE_ROOM = RSVP_MAX_OPAQUE_SIZE - sizeof(uint32_t) - AUTHENTICATOR_SIZE,
	SHORTEST_ENTRY = 26,
	LONGEST_ENTRY = 50,
	MAX_ENTRIES = SLICE_ROOM / SHORTEST_ENTRY,
	PENDING_ON_WIRE = 0xff,
};

struct egress_slice {
	uint32_t number;
	uint32_t rendezvous;
	uint32_t version; /* 0 while it has changed, and is yet to be published */
	size_t size;
	LIST_HEAD(, egress_entry) entries;
	LIST_ENTRY(egress_slice) in_open;
};

static bool has_room(const struct egress_slice *slice)
{
	return slice->size + LONGEST_ENTRY <= SLICE_ROOM;
}

static size_t size_of(const struct egress_entry *entry)
{
	return entry->channel.group.family == IP_V4 ? SHORTEST_ENTRY : LONGEST_ENTRY;
}

static void resize(struct aggregate_lsp *lsp, struct egress_slice *slice, size_t size)
{
	if (has_room(slice))
		LIST_REMOVE(slice, in_open);
	slice->size = size;
	if (has_room(slice))
		LIST_INSERT_HEAD(&lsp->open_slices, slice, in_open);
	slice->version = 0;
	lsp->has_changed_slices = true;
	rmm_lsp_mark_dirty(lsp);
}

static struct egress_slice *get_slice(struct aggregate_lsp *lsp, uint32_t rendezvous)
{
	struct egress_slice *slice;

	LIST_FOREACH (slice, &lsp->open_slices, in_open) {
		if (slice->rendezvous == rendezvous)
			return slice;
	}
	slice = map_add(&lsp->slices, &(uint32_t){++lsp->rmm->last_serial}, sizeof(*slice));
	if (slice != NULL) {
		slice->rendezvous = rendezvous;
		LIST_INSERT_HEAD(&lsp->open_slices, slice, in_open);
		resize(lsp, slice, 0);
	}
	return slice;
}

void rmm_entry_remove(struct egress_entry *entry)
{
	if (entry->assignment != NULL)
		entry->assignment->entry = NULL;
	resize(entry->share->lsp, entry->slice, entry->slice->size - size_of(entry));
	LIST_REMOVE(entry, in_slice);
	LIST_REMOVE(entry, in_share);
	free(entry);
}

bool rmm_entry_set(struct egress_assignment *assignment, const struct lsp_binding *binding,
		   const struct rmm_demand *demand)
{
	struct lsp_share *share = binding->current;
	struct egress_entry *entry = assignment->entry;

	if (entry != NULL && entry->share == share) {
		if (!rmm_demand_equal(&entry->demand, demand))
			resize(share->lsp, entry->slice, entry->slice->size);
		entry->demand = *demand;
		return true;
	}
	if (entry != NULL)
		entry->assignment = NULL;

	struct egress_slice *slice = get_slice(share->lsp, assignment->key.rendezvous);

	entry = assignment->entry = slice != NULL ? malloc(sizeof(*entry)) : NULL;
	if (entry == NULL)
		return false;
	*entry = (struct egress_entry){slice,
				       share,
				       assignment,
				       binding->tree->channel,
				       assignment->key.egress,
				       *demand,
				       .outcome = OUTCOME_PENDING};
	LIST_INSERT_HEAD(&slice->entries, entry, in_slice);
	LIST_INSERT_HEAD(&share->entries, entry, in_share);
	resize(share->lsp, slice, slice->size + size_of(entry));
	return true;
}

/* The signature covers both router ids, so a slice is valid only from its ingress to its RR. */
static struct reader context_in(uint8_t bytes[2 * sizeof(uint32_t)], uint32_t ingress,
				uint32_t rendezvous)
{
	store_be32(bytes, ingress);
	store_be32(bytes + sizeof(ingress), rendezvous);
	return reader_over(bytes, 2 * sizeof(uint32_t));
}

static void publish(struct aggregate_lsp *lsp, struct egress_slice *slice)
{
	const struct node *node = node_of(lsp->rmm);
	uint8_t bytes[RSVP_MAX_OPAQUE_SIZE];
	uint8_t context[2 * sizeof(uint32_t)];
	struct writer object = writer_over(bytes, sizeof(bytes));
	struct egress_entry *entry;

	slice->version = ++lsp->rmm->last_serial;
	writer_be32(&object, slice->version);
	LIST_FOREACH (entry, &slice->entries, in_slice) {
		channel_to_wire(&object, &entry->channel);
		writer_be32(&object, entry->egress);
		rmm_code_demand(&(struct codec){.writer = &object}, &entry->demand);
	}
	while (object.length % 4 != 0)
		writer_u8(&object, 0);
	if (node->settings->has_key)
		envelope_sign(node->settings, context_in(context, node->id, slice->rendezvous),
			      &object);
	if (!rsvp_tunnel_set_opaque(lsp->tunnel, slice->number, slice->rendezvous,
				    reader_over(bytes, slice->size > 0 ? object.length : 0))) {
		slice->version = 0;
		lsp->has_changed_slices = true;
	}
}

void rmm_slices_publish(struct aggregate_lsp *lsp, bool is_tunnel_new)
{
	if (!lsp->has_changed_slices && !is_tunnel_new)
		return;
	lsp->has_changed_slices = false;
	MAP_FOREACH (struct egress_slice, slice, &lsp->slices) {
		if (lsp->tunnel != NULL && (slice->version == 0 || is_tunnel_new))
			publish(lsp, slice);
		if (slice->size == 0) {
			LIST_REMOVE(slice, in_open);
			map_delete(&lsp->slices, slice);
		}
	}
}

void rmm_slices_receive_reply(struct rsvp_client *client, uint32_t number, struct reader reply)
{
	const struct egress_slice *slice =
		map_find(&CONTAINER_OF(client, struct aggregate_lsp, client)->slices, &number);
	struct egress_entry *entry;

	if (slice == NULL || slice->version == 0 || reader_be32(&reply) != slice->version)
		return;
	LIST_FOREACH (entry, &slice->entries, in_slice) {
		uint8_t code = reply.left > 0 ? reader_u8(&reply) : PENDING_ON_WIRE;
		enum join_failure failure = code < JOIN_FAILURE_COUNT ? code : JOIN_REFUSED;
		enum join_failure outcome = code == PENDING_ON_WIRE ? OUTCOME_PENDING : failure;

		if (outcome != entry->outcome && entry->share->binding != NULL)
			rmm_tree_mark_dirty(entry->share->binding->tree);
		entry->outcome = outcome;
	}
}

/* A slice as its RR holds it. */
struct received_slice {
	uint32_t version;
	bool is_refused;
	size_t count;
	struct egress_request requests[MAX_ENTRIES];
};

static void slice_removed(void *item)
{
	struct received_slice *received = item;

	for (size_t i = 0; i < received->count; i++)
		rmm_request_remove(&received->requests[i]);
	free(received);
}

static void *slice_added(struct node *node, struct rsvp_psb *psb, uint32_t sender,
			 struct reader object)
{
	struct rmm *rmm = (struct rmm *)node->protocols[FLOW_OWNER_RMM];
	struct received_slice *received = calloc(1, sizeof(*received));
	uint8_t context[2 * sizeof(uint32_t)];

	if (received == NULL)
		return NULL;
	received->is_refused =
		node->settings->has_key &&
		!envelope_is_authentic(node->settings, context_in(context, sender, node->id),
				       object);
	received->version = reader_be32(&object);
	while (!received->is_refused && received->count < MAX_ENTRIES &&
	       object.left >= SHORTEST_ENTRY) {
		struct channel channel = channel_from_wire(&object);
		uint32_t egress = reader_be32(&object);
		struct egress_request *request = &received->requests[received->count++];

		request->psb = psb;
		rmm_code_demand(&(struct codec){.reader = &object}, &request->demand);

		struct rmm_tree *tree = !object.overran ? rmm_tree_get(rmm, &channel) : NULL;

		if (tree != NULL)
			rmm_request_add(request, tree, egress);
	}
	return received;
}

static void write_reply(void *item, struct writer *reply)
{
	const struct received_slice *received = item;

	writer_be32(reply, received->version);
	for (size_t i = 0; i < (received->is_refused ? MAX_ENTRIES : received->count); i++) {
		enum join_failure outcome = received->is_refused
						    ? JOIN_REFUSED
						    : rmm_request_outcome(&received->requests[i]);

		writer_u8(reply, outcome == OUTCOME_PENDING ? PENDING_ON_WIRE : (uint8_t)outcome);
	}
}

const struct rsvp_opaque_handler rmm_slice_handler = {slice_added, slice_removed, write_reply};
