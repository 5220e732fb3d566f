#include "control/mrib/mrib.h"

#include <stdlib.h>
#include <string.h>

#include "lib/util.h"

enum {
	LAYER_COUNT = FLOW_OWNER_COUNT - FLOW_OWNER_CAPTURE,
};

struct mrib_entry {
	struct channel channel;
	struct flow_spec *parts[LAYER_COUNT]; /* each with its outputs in the same allocation */
};

/* The static owners share the first layer. */
static size_t layer_of(enum flow_owner owner)
{
	return MAX(owner, FLOW_OWNER_CAPTURE) - FLOW_OWNER_CAPTURE;
}

void mrib_init(struct mrib *mrib, const struct fib_ops *ops, void *fib, bool has_protocols)
{
	*mrib = (struct mrib){ops, fib, has_protocols, MAP_KEYED_BY(struct channel), 0, 0};
}

static void free_entry(void *item)
{
	struct mrib_entry *flow = item;

	for (size_t layer = 0; layer < LAYER_COUNT; layer++)
		free(flow->parts[layer]);
	free(flow);
}

void mrib_free(struct mrib *mrib)
{
	map_clear(&mrib->channels, free_entry);
}

static struct flow_spec *copy_of(const struct flow_spec *flow)
{
	struct flow_spec *copy =
		malloc(sizeof(*copy) + flow->output_count * sizeof(*flow->outputs));

	if (copy == NULL)
		return NULL;
	*copy = *flow;
	copy->outputs = (struct flow_output *)(copy + 1);
	for (size_t i = 0; i < flow->output_count; i++)
		copy->outputs[i] = flow->outputs[i];
	return copy;
}

/* NULL if no layer has a flow with just this key. */
static const struct flow_spec *first_part(const struct mrib_entry *flow)
{
	for (size_t layer = 0; layer < LAYER_COUNT; layer++) {
		if (flow->parts[layer] != NULL)
			return flow->parts[layer];
	}
	return NULL;
}

static void add_outputs(struct flow_spec *merged, const struct flow_spec *part)
{
	size_t earlier = merged->output_count;

	for (size_t i = 0; i < part->output_count; i++) {
		size_t same = 0;

		while (same < earlier &&
		       !flow_output_equal(&merged->outputs[same], &part->outputs[i]))
			same++;
		if (same == earlier)
			merged->outputs[merged->output_count++] = part->outputs[i];
	}
}

static enum flow_result publish(struct mrib *mrib, const struct mrib_entry *flow)
{
	const struct mrib_entry *any_source =
		map_find(&mrib->channels, &(struct channel){.group = flow->channel.group});
	struct flow_spec merged = {.match.key = first_part(flow)->match.key,
				   .owner = first_part(flow)->owner};
	const struct flow_spec *parts[LAYER_COUNT];
	size_t part_count = 0;
	size_t max_outputs = 1;

	for (size_t layer = 0; layer < LAYER_COUNT; layer++) {
		const struct flow_spec *part = flow->parts[layer] != NULL || any_source == NULL
						       ? flow->parts[layer]
						       : any_source->parts[layer];

		if (part == NULL)
			continue;
		if (part_count == 0) {
			merged.match.port = part->match.port;
			merged.checks_source = part->checks_source;
			merged.needs_encapsulation = part->needs_encapsulation;
		}
		merged.is_reserved |= part->is_reserved;
		merged.rate_limit_kbps = MAX(merged.rate_limit_kbps, part->rate_limit_kbps);
		parts[part_count++] = part;
		max_outputs += part->output_count;
	}
	merged.outputs = malloc(max_outputs * sizeof(*merged.outputs));
	if (merged.outputs == NULL)
		return FLOW_NO_MEMORY;
	for (size_t i = 0; i < part_count; i++)
		add_outputs(&merged, parts[i]);

	enum flow_result result = mrib->ops->set(mrib->fib, &merged);

	flow_spec_free(&merged);
	return result;
}

/* After a change to (*,G): each (S,G) with no flow in that layer inherits its outputs. */
static void update_inherited_olist(struct mrib *mrib, const struct channel *channel, size_t layer)
{
	if (channel->source.family != IP_NONE)
		return;
	for (const struct mrib_entry *inheritor = map_after(&mrib->channels, channel);
	     inheritor != NULL && ip_equal(&inheritor->channel.group, &channel->group);
	     inheritor = map_after(&mrib->channels, inheritor)) {
		if (inheritor->parts[layer] == NULL)
			publish(mrib, inheritor);
	}
}

static enum flow_result replace_part(struct mrib *mrib, struct mrib_entry *flow,
				     const struct flow_spec *spec)
{
	size_t layer = layer_of(spec->owner);
	struct flow_spec *old = flow->parts[layer];

	if (old != NULL && flow_spec_equal(old, spec))
		return FLOW_REPLACED;
	flow->parts[layer] = copy_of(spec);

	enum flow_result result = flow->parts[layer] != NULL ? publish(mrib, flow) : FLOW_NO_MEMORY;

	if (result > FLOW_REPLACED) {
		free(flow->parts[layer]);
		flow->parts[layer] = old;
		return result;
	}
	result = old != NULL ? FLOW_REPLACED : FLOW_ADDED;
	free(old);
	update_inherited_olist(mrib, &flow->channel, layer);
	return result;
}

/* A label has one owner at a time, so label flows are not merged. */
static bool may_change_label(const struct mrib *mrib, enum flow_owner owner,
			     const struct flow_key *key)
{
	enum flow_owner holder =
		mrib->has_protocols ? mrib->ops->owner(mrib->fib, key) : FLOW_OWNER_COUNT;

	return holder == FLOW_OWNER_COUNT || layer_of(holder) == layer_of(owner);
}

static enum flow_result set(struct mrib *mrib, const struct flow_spec *flow)
{
	struct channel channel = {flow->match.key.group, flow->match.key.source};

	if (flow_key_is_label(&flow->match.key) &&
	    !may_change_label(mrib, flow->owner, &flow->match.key))
		return FLOW_LABEL_IN_USE;
	if (!mrib->has_protocols || flow_key_is_label(&flow->match.key))
		return mrib->ops->set(mrib->fib, flow);

	struct mrib_entry *stored = map_find(&mrib->channels, &channel);

	if (stored == NULL &&
	    (stored = map_add(&mrib->channels, &channel, sizeof(*stored))) == NULL)
		return FLOW_NO_MEMORY;

	enum flow_result result = replace_part(mrib, stored, flow);

	if (first_part(stored) == NULL)
		map_delete(&mrib->channels, stored);
	return result;
}

enum flow_result mrib_set(struct mrib *mrib, const struct flow_spec *flow)
{
	enum flow_result result = set(mrib, flow);

	mrib->refusals_for_room += result == FLOW_TABLE_FULL;
	mrib->refusals_for_memory += result == FLOW_NO_MEMORY;
	return result;
}

bool mrib_clear(struct mrib *mrib, enum flow_owner owner, const struct flow_key *key)
{
	struct channel channel = {key->group, key->source};
	size_t layer = layer_of(owner);

	if (!mrib->has_protocols || flow_key_is_label(key))
		return may_change_label(mrib, owner, key) && mrib->ops->remove(mrib->fib, key);

	struct mrib_entry *stored = map_find(&mrib->channels, &channel);

	if (stored == NULL || stored->parts[layer] == NULL)
		return false;
	free(stored->parts[layer]);
	stored->parts[layer] = NULL;
	if (first_part(stored) != NULL) {
		publish(mrib, stored);
	} else {
		mrib->ops->remove(mrib->fib, key);
		map_delete(&mrib->channels, stored);
	}
	update_inherited_olist(mrib, &channel, layer);
	return true;
}

const struct flow_spec *mrib_find(const struct mrib *mrib, enum flow_owner owner,
				  const struct channel *channel)
{
	const struct mrib_entry *own = map_find(&mrib->channels, channel);
	const struct mrib_entry *any_source =
		map_find(&mrib->channels, &(struct channel){.group = channel->group});
	size_t layer = layer_of(owner);

	if (own != NULL && own->parts[layer] != NULL)
		return own->parts[layer];
	return any_source != NULL ? any_source->parts[layer] : NULL;
}

bool mrib_is_learned(const struct mrib *mrib, const struct flow_key *key)
{
	const struct mrib_entry *flow =
		map_find(&mrib->channels, &(struct channel){key->group, key->source});

	for (size_t layer = 1; flow != NULL && layer < LAYER_COUNT; layer++) {
		if (flow->parts[layer] != NULL)
			return true;
	}
	return false;
}
