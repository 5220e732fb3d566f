/* The Paths that a head-end originates. Each is stored as a PSB here, as if it came from a PHOP. */
#include <math.h>
#include <stdlib.h>

#include "control/proto/rsvp/tunnel.h"

enum {
	SETUP_TIMEOUT_US = 8000000,
	/* So that the Resv, with its recorded routes, fits a packet too. */
	MAX_LEAVES_IN_A_PATH = 16,
	MAX_HOPS_IN_A_PATH = 64,
	MIN_BUCKET_BYTES = 128 << 10,
};

struct leaf_batch {
	struct sub_lsp *leaves[MAX_LEAVES_IN_A_PATH];
	size_t count;
	size_t hop_count;
};

void rsvp_sub_lsp_free(void *item)
{
	free(((struct sub_lsp *)item)->rro);
	free(item);
}

static struct sub_group sub_group_of(const struct instance *instance, uint32_t id)
{
	return (struct sub_group){id != 0 ? instance->lsp->key.sender : 0, id};
}

static void tear_sub_group(struct instance *instance, uint32_t sub_group)
{
	struct rsvp_psb *psb =
		map_find(&instance->lsp->psbs,
			 &(struct path_key){.sub_group = sub_group_of(instance, sub_group)});

	if (psb != NULL)
		rsvp_psb_remove(psb);
}

/* Writes the whole route from this router on. ero.c shortens it for each next hop. */
static void put_ero(struct writer *out, const struct instance *instance, const struct sub_lsp *leaf,
		    bool is_first)
{
	size_t start = rsvp_begin_object(out, is_first ? CLASS_ERO : CLASS_SERO,
					 is_first ? TYPE_PLAIN : TYPE_SECONDARY);

	rsvp_put_hop_subobject(out, instance->lsp->key.sender, false);
	for (size_t i = 0; i < leaf->hop_count; i++)
		rsvp_put_hop_subobject(out, leaf->hops[i].address, leaf->hops[i].is_loose);
	rsvp_end_object(out, start);
}

/* The TSPEC is the token bucket with which the head-end polices. */
static struct token_bucket traffic_of(const struct rsvp_spec *spec)
{
	float rate = (float)(spec->bandwidth_kbps * 125);

	return (struct token_bucket){rate, MAX(rate / 2, (float)MIN_BUCKET_BYTES), INFINITY,
				     IPV4_HEADER_SIZE, DEFAULT_MTU};
}

/* `opaque` may be NULL. Returns false past a limit. */
static bool send_path(struct instance *instance, uint32_t sub_group, const struct leaf_batch *batch,
		      const struct opaque_object *opaque)
{
	const struct rsvp_spec *spec = &instance->spec;
	struct rsvp_lsp *lsp = instance->lsp;
	struct rsvp_sender sender = lsp_sender(lsp, sub_group_of(instance, sub_group));
	struct token_bucket traffic = traffic_of(spec);
	uint8_t bytes[2 * DATAGRAM_LONGEST];
	struct writer out = writer_over(bytes, sizeof(bytes));

	rsvp_put_session(&out, &lsp->key.session);
	put_ero(&out, instance, batch->leaves[0], true);
	rsvp_put_number(&out, CLASS_LABEL_REQUEST, ETH_TYPE_IPV4);
	rsvp_put_attribute(&out, spec->setup_priority, spec->hold_priority,
			   FLAG_SHARED_EXPLICIT | FLAG_RECORD_LABELS, spec->name);
	if (spec->is_final)
		rsvp_put_private(&out, TYPE_FINAL, (struct reader){0});
	if (opaque != NULL)
		rsvp_put_private(&out, TYPE_OPAQUE, reader_over(opaque->bytes, opaque->length));
	rsvp_put_sender(&out, CLASS_SENDER, &lsp->key.session, &sender);
	rsvp_put_traffic(&out, CLASS_TSPEC, &traffic);
	if (opaque == NULL)
		rsvp_put_object(&out,
				&(struct rsvp_object){.class = CLASS_RRO, .type = TYPE_PLAIN});
	for (size_t i = 0; spec->is_p2mp && i < batch->count; i++) {
		rsvp_put_number(&out, CLASS_S2L, batch->leaves[i]->address);
		if (i > 0)
			put_ero(&out, instance, batch->leaves[i], false);
	}

	struct rsvp_message path = rsvp_reread(RSVP_PATH, rsvp_written(&out));

	return (sub_group != 0 || !spec->is_p2mp) && rsvp_psb_store(lsp, NULL, &path) != NULL;
}

static void fail(struct instance *instance, struct sub_lsp *leaf)
{
	leaf->state = LEAF_FAILED;
	leaf->error = (struct rsvp_error_spec){instance->lsp->key.sender, 0, ERROR_SYSTEM};
	rsvp_tunnel_mark_dirty(instance->tunnel);
}

static void drop_opaque_path(struct instance *instance, struct opaque_path *path)
{
	if (path->sub_group != 0)
		tear_sub_group(instance, path->sub_group);
	map_remove(&instance->opaque_sub_groups, &path->sub_group);
	map_delete(&instance->opaque_paths, path);
}

void rsvp_instance_resignal(struct instance *instance, uint32_t sub_group)
{
	struct leaf_batch batch = {0};

	MAP_FOREACH (struct sub_lsp, leaf, &instance->leaves) {
		if (leaf->sub_group != sub_group)
			continue;
		if (leaf->state != LEAF_DROPPED) {
			batch.leaves[batch.count++] = leaf;
			continue;
		}
		MAP_FOREACH (struct opaque_path, path, &instance->opaque_paths) {
			if (path->leaf == leaf->address)
				drop_opaque_path(instance, path);
		}
		map_remove(&instance->leaves, leaf);
		rsvp_sub_lsp_free(leaf);
	}
	if (batch.count == 0)
		tear_sub_group(instance, sub_group);
	else if (!send_path(instance, sub_group, &batch, NULL))
		fail(instance, batch.leaves[0]);
}

static uint64_t deadline_us(const struct instance *instance)
{
	return node_now_us(instance->lsp->node) + SETUP_TIMEOUT_US;
}

/* Each attempt gets a new sub-group, so that a late answer to an earlier one is ignored. */
static void signal_batch(struct instance *instance, struct leaf_batch *batch)
{
	if (batch->count == 0)
		return;

	uint32_t sub_group = instance->spec.is_p2mp ? rsvp_new_sub_group(instance->lsp).id : 0;
	bool is_sent = send_path(instance, sub_group, batch, NULL);

	for (size_t i = 0; i < batch->count; i++) {
		batch->leaves[i]->state = LEAF_SIGNALLED;
		batch->leaves[i]->sub_group = sub_group;
		batch->leaves[i]->deadline_us = deadline_us(instance);
		if (!is_sent)
			fail(instance, batch->leaves[i]);
	}
	*batch = (struct leaf_batch){0};
}

static struct opaque_path *get_opaque_path(struct instance *instance,
					   const struct opaque_object *opaque)
{
	struct opaque_path *path = map_find(&instance->opaque_paths, &opaque->number);

	if (path != NULL ||
	    (path = map_add(&instance->opaque_paths, &opaque->number, sizeof(*path))) == NULL)
		return path;
	path->leaf = opaque->leaf;
	path->sub_group = rsvp_new_sub_group(instance->lsp).id;
	path->deadline_us = deadline_us(instance);
	if (path->sub_group != 0 &&
	    map_insert(&instance->opaque_sub_groups, &path->sub_group) != NULL)
		return path;
	map_delete(&instance->opaque_paths, path);
	return NULL;
}

static void signal_opaques(struct instance *instance)
{
	const struct map *opaques = &instance->tunnel->opaques;

	MAP_FOREACH (struct opaque_path, path, &instance->opaque_paths) {
		const struct opaque_object *opaque = map_find(opaques, &path->number);

		if (opaque == NULL || opaque->leaf != path->leaf)
			drop_opaque_path(instance, path);
	}
	MAP_FOREACH (const struct opaque_object, opaque, opaques) {
		struct sub_lsp *leaf = instance_leaf(instance, opaque->leaf);
		struct opaque_path *path = leaf != NULL ? get_opaque_path(instance, opaque) : NULL;

		if (leaf == NULL || (path != NULL && path->version == opaque->version))
			continue;
		if (path != NULL && send_path(instance, path->sub_group,
					      &(struct leaf_batch){{leaf}, 1, 0}, opaque))
			path->version = opaque->version;
		else
			fail(instance, leaf);
	}
}

void rsvp_instance_signal(struct instance *instance)
{
	struct leaf_batch batch = {0};

	MAP_FOREACH (struct sub_lsp, leaf, &instance->leaves) {
		if (leaf->state != LEAF_ROUTED)
			continue;
		/* A hop-by-hop leaf gets its own Path, so that the RRO has its whole route. */
		if (leaf->routing == ROUTED_BY_RIB || batch.count == MAX_LEAVES_IN_A_PATH ||
		    batch.hop_count + leaf->hop_count > MAX_HOPS_IN_A_PATH)
			signal_batch(instance, &batch);
		batch.leaves[batch.count++] = leaf;
		batch.hop_count += leaf->hop_count;
		if (leaf->routing == ROUTED_BY_RIB)
			signal_batch(instance, &batch);
	}
	signal_batch(instance, &batch);
	signal_opaques(instance);
}
