/*
 * The egress-set object. It is cut into slices, each an annex to one RR. An entry stays in its
 * slice, so a change sends one Path again. The RR answers with an outcome for each entry.
 */
#include <stdlib.h>

#include "control/proto/rmm/aggregate_lsp.h"

enum {
	SLICE_ROOM = RSVP_LONGEST_ANNEX - sizeof(uint32_t) - AUTHENTICATOR_SIZE,
	SHORTEST_ENTRY = 26,
	LONGEST_ENTRY = 50,
	MAX_ENTRIES = SLICE_ROOM / SHORTEST_ENTRY,
	PENDING_ON_WIRE = 0xff,
};

struct slice {
	uint32_t number;
	uint32_t rendezvous;
	uint32_t version; /* 0 while it has changed, and is yet to be published */
	size_t size;
	LIST_HEAD(, slot) slots;
	LIST_ENTRY(slice) in_roomy;
};

static bool is_roomy(const struct slice *slice)
{
	return slice->size + LONGEST_ENTRY <= SLICE_ROOM;
}

static size_t size_of(const struct slot *slot)
{
	return slot->channel.group.family == IP_V4 ? SHORTEST_ENTRY : LONGEST_ENTRY;
}

static void change(struct trunk *trunk, struct slice *slice, size_t size)
{
	if (is_roomy(slice))
		LIST_REMOVE(slice, in_roomy);
	slice->size = size;
	if (is_roomy(slice))
		LIST_INSERT_HEAD(&trunk->roomy_slices, slice, in_roomy);
	slice->version = 0;
	trunk->has_changed_slices = true;
	trunk_touch(trunk);
}

static struct slice *get_slice(struct trunk *trunk, uint32_t rendezvous)
{
	struct slice *slice;

	LIST_FOREACH (slice, &trunk->roomy_slices, in_roomy) {
		if (slice->rendezvous == rendezvous)
			return slice;
	}
	slice = map_add(&trunk->slices, &(uint32_t){++trunk->rmm->last_serial}, sizeof(*slice));
	if (slice != NULL) {
		slice->rendezvous = rendezvous;
		LIST_INSERT_HEAD(&trunk->roomy_slices, slice, in_roomy);
		change(trunk, slice, 0);
	}
	return slice;
}

void slot_remove(struct slot *slot)
{
	if (slot->order != NULL)
		slot->order->slot = NULL;
	change(slot->load->trunk, slot->slice, slot->slice->size - size_of(slot));
	LIST_REMOVE(slot, in_slice);
	LIST_REMOVE(slot, in_load);
	free(slot);
}

bool slot_place(struct order *order, const struct rider *rider, const struct rmm_demand *demand)
{
	struct load *load = rider->current;
	struct slot *slot = order->slot;

	if (slot != NULL && slot->load == load) {
		if (!rmm_demand_equal(&slot->demand, demand))
			change(load->trunk, slot->slice, slot->slice->size);
		slot->demand = *demand;
		return true;
	}
	if (slot != NULL)
		slot->order = NULL;

	struct slice *slice = get_slice(load->trunk, order->key.rendezvous);

	slot = order->slot = slice != NULL ? malloc(sizeof(*slot)) : NULL;
	if (slot == NULL)
		return false;
	*slot = (struct slot){slice,
			      load,
			      order,
			      rider->tree->channel,
			      order->key.egress,
			      *demand,
			      .outcome = OUTCOME_PENDING};
	LIST_INSERT_HEAD(&slice->slots, slot, in_slice);
	LIST_INSERT_HEAD(&load->slots, slot, in_load);
	change(load->trunk, slice, slice->size + size_of(slot));
	return true;
}

/* An annex is good only from its ingress to its RR. */
static struct reader context_in(uint8_t bytes[2 * sizeof(uint32_t)], uint32_t ingress,
				uint32_t rendezvous)
{
	store_be32(bytes, ingress);
	store_be32(bytes + sizeof(ingress), rendezvous);
	return reader_over(bytes, 2 * sizeof(uint32_t));
}

static void publish(struct trunk *trunk, struct slice *slice)
{
	const struct node *node = node_of(trunk->rmm);
	uint8_t bytes[RSVP_LONGEST_ANNEX];
	uint8_t context[2 * sizeof(uint32_t)];
	struct writer annex = writer_over(bytes, sizeof(bytes));
	const struct slot *slot;

	slice->version = ++trunk->rmm->last_serial;
	writer_be32(&annex, slice->version);
	LIST_FOREACH (slot, &slice->slots, in_slice) {
		channel_to_wire(&annex, &slot->channel);
		writer_be32(&annex, slot->egress);
		rmm_demand_write(&annex, &slot->demand);
	}
	while (annex.length % 4 != 0)
		writer_u8(&annex, 0);
	if (node->settings->has_key)
		envelope_sign(node->settings, context_in(context, node->id, slice->rendezvous),
			      &annex);
	if (!tunnel_set_annex(trunk->tunnel, slice->number, slice->rendezvous,
			      reader_over(bytes, slice->size > 0 ? annex.length : 0))) {
		slice->version = 0;
		trunk->has_changed_slices = true;
	}
}

void slices_publish(struct trunk *trunk, bool is_tunnel_new)
{
	if (!trunk->has_changed_slices && !is_tunnel_new)
		return;
	trunk->has_changed_slices = false;
	MAP_FOREACH (struct slice, slice, &trunk->slices) {
		if (trunk->tunnel != NULL && (slice->version == 0 || is_tunnel_new))
			publish(trunk, slice);
		if (slice->size == 0) {
			LIST_REMOVE(slice, in_roomy);
			map_delete(&trunk->slices, slice);
		}
	}
}

void slices_hear_answer(struct tunnel_client *client, uint32_t number, struct reader answer)
{
	const struct slice *slice =
		map_find(&CONTAINER_OF(client, struct trunk, client)->slices, &number);
	struct slot *slot;

	if (slice == NULL || slice->version == 0 || reader_be32(&answer) != slice->version)
		return;
	LIST_FOREACH (slot, &slice->slots, in_slice) {
		bool is_pending = answer.left == 0 || reader_peek(&answer) == PENDING_ON_WIRE;
		enum join_failure failure = rmm_failure_read(&answer);
		enum join_failure outcome = is_pending ? OUTCOME_PENDING : failure;

		if (outcome != slot->outcome && slot->load->rider != NULL)
			rmm_tree_touch(slot->load->rider->tree);
		slot->outcome = outcome;
	}
}

/* An annex at its RR. */
struct reading {
	uint32_t version;
	bool is_refused;
	size_t count;
	struct claim claims[MAX_ENTRIES];
};

static void depart(void *item)
{
	struct reading *reading = item;

	for (size_t i = 0; i < reading->count; i++)
		claim_drop(&reading->claims[i]);
	free(reading);
}

static void *arrive(struct annex_reader *reader, struct rsvp_group *group, uint32_t sender,
		    struct reader annex)
{
	struct rmm *rmm = CONTAINER_OF(reader, struct rmm, annex_reader);
	const struct node *node = node_of(rmm);
	struct reading *reading = calloc(1, sizeof(*reading));
	uint8_t context[2 * sizeof(uint32_t)];

	if (reading == NULL)
		return NULL;
	reading->is_refused = node->settings->has_key &&
			      !envelope_is_authentic(node->settings,
						     context_in(context, sender, node->id), annex);
	reading->version = reader_be32(&annex);
	while (!reading->is_refused && reading->count < MAX_ENTRIES &&
	       annex.left >= SHORTEST_ENTRY) {
		struct channel channel = channel_from_wire(&annex);
		uint32_t egress = reader_be32(&annex);
		struct rmm_demand demand = rmm_demand_read(&annex);
		struct rmm_tree *tree = !annex.overran ? rmm_tree_get(rmm, &channel) : NULL;
		struct claim *claim = &reading->claims[reading->count++];

		*claim = (struct claim){.group = group, .demand = demand};
		if (tree != NULL)
			claim_make(claim, tree, egress);
	}
	return reading;
}

static void write_answer(void *item, struct writer *answer)
{
	const struct reading *reading = item;

	writer_be32(answer, reading->version);
	for (size_t i = 0; i < (reading->is_refused ? MAX_ENTRIES : reading->count); i++) {
		enum join_failure outcome =
			reading->is_refused ? JOIN_REFUSED : claim_outcome(&reading->claims[i]);

		writer_u8(answer, outcome == OUTCOME_PENDING ? PENDING_ON_WIRE : (uint8_t)outcome);
	}
}

struct annex_reader egress_set_reader(void)
{
	return (struct annex_reader){arrive, depart, write_answer};
}
