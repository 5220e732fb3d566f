/* The Paths that a head-end writes. Each is handed to its own router, as if from upstream. */
#include <math.h>
#include <stdlib.h>

#include "control/proto/rsvp/tunnel.h"
#include "model/wire.h"

enum {
	ANSWER_WITHIN_US = 8000000,
	/* So that the Resv, with its recorded routes, fits a packet too. */
	MAX_LEAVES_IN_A_PATH = 16,
	MAX_HOPS_IN_A_PATH = 64,
	MIN_BUCKET_BYTES = 128 << 10,
};

struct bunch {
	struct leaf *leaves[MAX_LEAVES_IN_A_PATH];
	size_t count;
	size_t hop_count;
};

void leaf_free(void *item)
{
	free(((struct leaf *)item)->recorded);
	free(item);
}

static struct sub_group sub_group_of(const struct instance *instance, uint32_t id)
{
	return (struct sub_group){id != 0 ? instance->lsp->key.sender : 0, id};
}

void instance_tear(struct instance *instance, uint32_t sub_group)
{
	struct rsvp_group *group =
		map_find(&instance->lsp->groups,
			 &(struct path_key){.sub_group = sub_group_of(instance, sub_group)});

	if (group != NULL)
		group_remove(group);
}

/* Whole, and from this router on; it is shortened on its way out. */
static void put_route(struct writer *out, const struct instance *instance, const struct leaf *leaf,
		      bool is_first)
{
	size_t start = rsvp_begin_object(out, is_first ? CLASS_ERO : CLASS_SERO,
					 is_first ? TYPE_PLAIN : TYPE_SECONDARY);

	rsvp_put_hop_subobject(out, instance->lsp->key.sender, false);
	for (size_t i = 0; i < leaf->hop_count; i++)
		rsvp_put_hop_subobject(out, leaf->hops[i].address, leaf->hops[i].is_loose);
	rsvp_end_object(out, start);
}

/* It is what the head-end polices to. */
static struct token_bucket traffic_of(const struct lsp_spec *spec)
{
	float rate = (float)(spec->bandwidth_kbps * 125);

	return (struct token_bucket){rate, MAX(rate / 2, (float)MIN_BUCKET_BYTES), INFINITY,
				     IPV4_HEADER_SIZE, DEFAULT_MTU};
}

/* `annex` may be NULL. Returns false past a limit. */
static bool send_path(struct instance *instance, uint32_t sub_group, const struct bunch *bunch,
		      const struct annex *annex)
{
	const struct lsp_spec *spec = &instance->spec;
	struct lsp *lsp = instance->lsp;
	struct rsvp_sender sender = lsp_sender(lsp, sub_group_of(instance, sub_group));
	struct token_bucket traffic = traffic_of(spec);
	uint8_t bytes[2 * DATAGRAM_LONGEST];
	struct writer out = writer_over(bytes, sizeof(bytes));

	rsvp_put_session(&out, &lsp->key.session);
	put_route(&out, instance, bunch->leaves[0], true);
	rsvp_put_number(&out, CLASS_LABEL_REQUEST, ETH_TYPE_IPV4);
	rsvp_put_attribute(&out, spec->setup_priority, spec->hold_priority,
			   FLAG_SHARED_EXPLICIT | FLAG_RECORD_LABELS, spec->name);
	if (spec->is_final)
		rsvp_put_private(&out, TYPE_FINAL, (struct reader){0});
	if (annex != NULL)
		rsvp_put_private(&out, TYPE_ANNEX, reader_over(annex->bytes, annex->length));
	rsvp_put_sender(&out, CLASS_SENDER, &lsp->key.session, &sender);
	rsvp_put_traffic(&out, CLASS_TSPEC, &traffic);
	if (annex == NULL)
		rsvp_put_object(&out,
				&(struct rsvp_object){.class = CLASS_RRO, .type = TYPE_PLAIN});
	for (size_t i = 0; spec->is_p2mp && i < bunch->count; i++) {
		rsvp_put_number(&out, CLASS_S2L, bunch->leaves[i]->address);
		if (i > 0)
			put_route(&out, instance, bunch->leaves[i], false);
	}

	struct rsvp_message path = rsvp_reread(RSVP_PATH, rsvp_written(&out));

	return (sub_group != 0 || !spec->is_p2mp) && group_store(lsp, NULL, &path) != NULL;
}

static void fail(struct instance *instance, struct leaf *leaf)
{
	leaf->state = LEAF_BROKEN;
	leaf->error = (struct rsvp_error_spec){instance->lsp->key.sender, 0, ERROR_SYSTEM};
	tunnel_touch(instance->tunnel);
}

static void drop_carrier(struct instance *instance, struct carrier *carrier)
{
	if (carrier->sub_group != 0)
		instance_tear(instance, carrier->sub_group);
	map_remove(&instance->carriers_by_sub_group, &carrier->sub_group);
	map_delete(&instance->carriers, carrier);
}

void instance_resignal(struct instance *instance, uint32_t sub_group)
{
	struct bunch bunch = {0};

	MAP_FOREACH (struct leaf, leaf, &instance->leaves) {
		if (leaf->sub_group != sub_group)
			continue;
		if (leaf->state != LEAF_DROPPED) {
			bunch.leaves[bunch.count++] = leaf;
			continue;
		}
		MAP_FOREACH (struct carrier, carrier, &instance->carriers) {
			if (carrier->leaf == leaf->address)
				drop_carrier(instance, carrier);
		}
		map_remove(&instance->leaves, leaf);
		leaf_free(leaf);
	}
	if (bunch.count == 0)
		instance_tear(instance, sub_group);
	else if (!send_path(instance, sub_group, &bunch, NULL))
		fail(instance, bunch.leaves[0]);
}

static uint64_t deadline_us(const struct instance *instance)
{
	return node_now_us(node_of(instance->lsp->rsvp)) + ANSWER_WITHIN_US;
}

/* A new sub-group for each attempt, so that an answer to an earlier one is not taken for its. */
static void signal_bunch(struct instance *instance, struct bunch *bunch)
{
	if (bunch->count == 0)
		return;

	uint32_t sub_group = instance->spec.is_p2mp ? lsp_new_sub_group(instance->lsp).id : 0;
	bool is_sent = send_path(instance, sub_group, bunch, NULL);

	for (size_t i = 0; i < bunch->count; i++) {
		bunch->leaves[i]->state = LEAF_SIGNALLED;
		bunch->leaves[i]->sub_group = sub_group;
		bunch->leaves[i]->deadline_us = deadline_us(instance);
		if (!is_sent)
			fail(instance, bunch->leaves[i]);
	}
	*bunch = (struct bunch){0};
}

static struct carrier *get_carrier(struct instance *instance, const struct annex *annex)
{
	struct carrier *carrier = map_find(&instance->carriers, &annex->number);

	if (carrier != NULL ||
	    (carrier = map_add(&instance->carriers, &annex->number, sizeof(*carrier))) == NULL)
		return carrier;
	*carrier = (struct carrier){
		annex->number,	       annex->leaf, lsp_new_sub_group(instance->lsp).id, 0,
		deadline_us(instance), false};
	if (carrier->sub_group != 0 &&
	    map_insert(&instance->carriers_by_sub_group, &carrier->sub_group) != NULL)
		return carrier;
	map_delete(&instance->carriers, carrier);
	return NULL;
}

static void signal_annexes(struct instance *instance)
{
	const struct map *annexes = &instance->tunnel->annexes;

	MAP_FOREACH (struct carrier, carrier, &instance->carriers) {
		const struct annex *annex = map_find(annexes, &carrier->number);

		if (annex == NULL || annex->leaf != carrier->leaf)
			drop_carrier(instance, carrier);
	}
	MAP_FOREACH (const struct annex, annex, annexes) {
		struct leaf *leaf = instance_leaf(instance, annex->leaf);
		struct carrier *carrier = leaf != NULL ? get_carrier(instance, annex) : NULL;

		if (leaf == NULL || (carrier != NULL && carrier->version == annex->version))
			continue;
		if (carrier != NULL &&
		    send_path(instance, carrier->sub_group, &(struct bunch){{leaf}, 1, 0}, annex))
			carrier->version = annex->version;
		else
			fail(instance, leaf);
	}
}

void instance_signal(struct instance *instance)
{
	struct bunch bunch = {0};

	MAP_FOREACH (struct leaf, leaf, &instance->leaves) {
		if (leaf->state != LEAF_PLANNED)
			continue;
		/* One that follows the tables goes alone, so that all of its way is recorded. */
		if (leaf->routing == ROUTED_BY_TABLES || bunch.count == MAX_LEAVES_IN_A_PATH ||
		    bunch.hop_count + leaf->hop_count > MAX_HOPS_IN_A_PATH)
			signal_bunch(instance, &bunch);
		bunch.leaves[bunch.count++] = leaf;
		bunch.hop_count += leaf->hop_count;
		if (leaf->routing == ROUTED_BY_TABLES)
			signal_bunch(instance, &bunch);
	}
	signal_bunch(instance, &bunch);
	signal_annexes(instance);
}
