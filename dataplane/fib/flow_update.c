/* The life of a flow on the control core: its id, its publication and its retirement. */
#include "dataplane/state.h"

static void release_replaced(void *owner, void *flow)
{
	struct dataplane *dataplane = owner;

	flow_free(&dataplane->adjs, flow);
}

static void return_id(struct flow_table *table, uint32_t id)
{
	table->free_ids[table->free_id_count++] = id;
}

static void release_deleted(void *owner, void *object)
{
	struct dataplane *dataplane = owner;
	struct flow *flow = object;

	for (uint16_t i = 0; i < dataplane->worker_count; i++)
		worker_clear_flow_counters(dataplane->workers[i], flow->id);
	return_id(&dataplane->flows, flow->id);
	flow_free(&dataplane->adjs, flow);
}

/* The table is not full, so if no id is free, a deleted flow still waits for the workers. */
static uint32_t take_id(struct dataplane *dataplane)
{
	struct flow_table *table = &dataplane->flows;

	if (table->free_id_count == 0 && table->next_new_id <= table->capacity)
		return table->next_new_id++;
	if (table->free_id_count == 0)
		reclaim_drain(&dataplane->reclaimer);
	return table->free_ids[--table->free_id_count];
}

/* A flow stays sharded, or an output would move to another worker and reorder its packets. */
static bool needs_shards(const struct dataplane *dataplane, const struct flow *flow,
			 const struct flow *old)
{
	return dataplane->worker_count > 1 &&
	       (flow->output_count >= SHARD_MIN_OUTPUTS || (old != NULL && old->is_sharded));
}

/* The workers read it with each burst, so it is written only when it changes. */
static void set_hint(bool *hint, bool holds)
{
	if (holds && !*hint)
		__atomic_store_n(hint, true, __ATOMIC_RELAXED);
}

static bool install(struct dataplane *dataplane, const struct flow_spec *spec, uint32_t id,
		    const struct flow *old)
{
	struct flow *flow = flow_compile(&dataplane->adjs, spec, id);

	if (flow == NULL)
		return false;
	set_hint(&dataplane->flows.has_lookups, flow->actions == 1 << ACTION_LOOKUP);
	set_hint(&dataplane->flows.is_large, id > MANY_FLOWS);
	if (needs_shards(dataplane, flow, old) &&
	    !flow_shard(&dataplane->adjs, flow, spec, shard_count(dataplane->worker_count))) {
		flow_free(&dataplane->adjs, flow);
		return false;
	}
	flow_table_set(&dataplane->flows, &spec->match.key, flow);
	port_table_count_flow(&dataplane->ports, &spec->match, 1);
	if (old != NULL)
		port_table_count_flow(&dataplane->ports, &dataplane->flows.slots[id].entry.match,
				      -1);
	dataplane->flows.slots[id] =
		(struct flow_slot){.entry = {spec->match, spec->owner}, .flow = flow};
	return true;
}

enum flow_result dataplane_set_flow(struct dataplane *dataplane, const struct flow_spec *flow)
{
	struct flow_table *table = &dataplane->flows;
	struct flow *old = flow_table_find(table, &flow->match.key);

	if (old != NULL) {
		if (!install(dataplane, flow, old->id, old))
			return FLOW_NO_MEMORY;
		reclaim_retire(&dataplane->reclaimer, release_replaced, dataplane, old);
		return FLOW_REPLACED;
	}
	if (table->count == table->capacity)
		return FLOW_TABLE_FULL;

	uint32_t id = take_id(dataplane);

	if (!install(dataplane, flow, id, NULL)) {
		return_id(table, id);
		return FLOW_NO_MEMORY;
	}
	table->count++;
	return FLOW_ADDED;
}

bool dataplane_delete_flow(struct dataplane *dataplane, const struct flow_key *key)
{
	struct flow_table *table = &dataplane->flows;
	struct flow *flow = flow_table_find(table, key);

	if (flow == NULL)
		return false;
	flow_table_set(table, key, NULL);
	port_table_count_flow(&dataplane->ports, &table->slots[flow->id].entry.match, -1);
	table->slots[flow->id].flow = NULL;
	table->count--;
	reclaim_retire(&dataplane->reclaimer, release_deleted, dataplane, flow);
	return true;
}

bool dataplane_find_flow(const struct dataplane *dataplane, const struct flow_key *key,
			 uint32_t *id)
{
	const struct flow *flow = flow_table_find(&dataplane->flows, key);

	if (flow != NULL)
		*id = flow->id;
	return flow != NULL;
}

enum flow_owner dataplane_flow_owner(const struct dataplane *dataplane, const struct flow_key *key)
{
	const struct flow *flow = flow_table_find(&dataplane->flows, key);

	return flow != NULL ? dataplane->flows.slots[flow->id].entry.owner : FLOW_OWNER_COUNT;
}

enum drop_reason dataplane_flow_unresolved(const struct dataplane *dataplane,
					   const struct flow_key *key)
{
	const struct flow *flow = flow_table_find(&dataplane->flows, key);

	for (size_t i = 0; flow != NULL && i < flow->output_count; i++) {
		const struct adjacency *adj = flow->outputs[i].adj;

		if (adj->header->problem != DROP_NONE)
			return adj->header->problem;
	}
	return DROP_NONE;
}

const struct flow_entry *dataplane_next_flow(const struct dataplane *dataplane, uint32_t *id)
{
	const struct flow_table *table = &dataplane->flows;

	for (; *id < table->next_new_id; ++*id) {
		if (table->slots[*id].flow != NULL)
			return &table->slots[*id].entry;
	}
	return NULL;
}
