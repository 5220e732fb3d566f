#include "control/router/static_flows.h"

#include <stdlib.h>

#include "dataplane/dataplane.h"

static bool visit_one(const struct mrib *mrib, uint32_t id, const struct flow_key *key,
		      static_flow_fn *visit, void *context)
{
	struct flow_report report;

	if (mrib->has_protocols && !flow_key_is_label(key))
		return visit(context, mrib_find(mrib, FLOW_OWNER_CONFIG,
						&(struct channel){key->group, key->source}));
	if (!dataplane_report_flow(mrib->fib, id, &report))
		return false;

	bool continues = visit(context, &report.spec);

	flow_spec_free(&report.spec);
	return continues;
}

/* A flow has its first layer's owner, and the static layer is the first. */
bool static_flows_visit(const struct mrib *mrib, static_flow_fn *visit, void *context)
{
	const struct flow_entry *entry;

	for (uint32_t id = 0; (entry = dataplane_next_flow(mrib->fib, &id)) != NULL; id++) {
		if (entry->owner <= FLOW_OWNER_API &&
		    !visit_one(mrib, id, &entry->match.key, visit, context))
			return false;
	}
	return true;
}

static bool adopt(void *mrib, const struct flow_spec *flow)
{
	struct flow_spec adopted = *flow;

	adopted.owner = FLOW_OWNER_CONFIG;
	if (flow->owner != FLOW_OWNER_CONFIG)
		mrib_set(mrib, &adopted);
	return true;
}

void static_flows_adopt(struct mrib *mrib)
{
	static_flows_visit(mrib, adopt, mrib);
}

static bool compare(void *context, const struct flow_spec *running)
{
	struct flow_plan *plan = context;
	const struct flow_key *key = &running->match.key;
	const struct flow_spec *wanted = map_find(&plan->to_set, key);

	if (wanted == NULL)
		return running->owner != FLOW_OWNER_CONFIG ||
		       map_add(&plan->to_delete, key, sizeof(*key)) != NULL;
	plan->added--;
	if (flow_spec_equal(running, wanted))
		map_remove(&plan->to_set, key);
	else
		plan->changed++;
	return true;
}

static bool fits(const struct flow_plan *plan, const struct mrib *mrib, const struct config *config,
		 struct error *error)
{
	struct dataplane_report report;

	dataplane_report(mrib->fib, &report);

	size_t count = report.flows;

	MAP_FOREACH (const struct flow_key, key, &plan->to_delete)
		count -= !mrib_is_learned(mrib, key);
	MAP_FOREACH (const struct flow_spec, flow, &plan->to_set) {
		enum flow_owner holder = dataplane_flow_owner(mrib->fib, &flow->match.key);

		count += holder == FLOW_OWNER_COUNT;
		if (flow_key_is_label(&flow->match.key) && holder > FLOW_OWNER_CAPTURE &&
		    holder != FLOW_OWNER_COUNT)
			return error_set(error,
					 "flows[%zu].match.label: %u belongs to a signalled LSP; "
					 "labels below %d never do",
					 (size_t)(flow - config->flows), flow->match.key.label,
					 LABEL_FIRST_SIGNALLED);
	}
	return count <= config->tuning.max_flows ||
	       error_set(error,
			 "flows: with those that are not from the file there would be %zu; the "
			 "limit is %u; raise dataplane.max_flows, and restart",
			 count, config->tuning.max_flows);
}

bool flow_plan_make(struct flow_plan *plan, const struct mrib *mrib, const struct config *config,
		    struct error *error)
{
	bool has_memory = true;

	*plan = (struct flow_plan){.to_set = MAP_KEYED_BY(struct flow_key),
				   .to_delete = MAP_KEYED_BY(struct flow_key),
				   .added = config->flow_count};
	for (size_t i = 0; has_memory && i < config->flow_count; i++)
		has_memory = map_insert(&plan->to_set, &config->flows[i]) != NULL;
	if (!has_memory || !static_flows_visit(mrib, compare, plan))
		return error_set(error, "out of memory");
	plan->deleted = plan->to_delete.count;
	return fits(plan, mrib, config, error);
}

/* Old flows go last, or when room is needed, so a stream that moves to a new one misses nothing. */
bool flow_plan_carry_out(struct flow_plan *plan, struct mrib *mrib)
{
	const struct flow_key *obsolete = map_after(&plan->to_delete, NULL);
	bool is_complete = true;

	MAP_FOREACH (const struct flow_spec, flow, &plan->to_set) {
		uint64_t refusals = mrib->refusals_for_room;
		enum flow_result result;

		while ((result = mrib_set(mrib, flow)) == FLOW_TABLE_FULL && obsolete != NULL) {
			mrib_clear(mrib, FLOW_OWNER_CONFIG, obsolete);
			obsolete = map_after(&plan->to_delete, obsolete);
			mrib->refusals_for_room = refusals;
		}
		is_complete &= result <= FLOW_REPLACED;
	}
	for (; obsolete != NULL; obsolete = map_after(&plan->to_delete, obsolete))
		mrib_clear(mrib, FLOW_OWNER_CONFIG, obsolete);
	return is_complete;
}

void flow_plan_free(struct flow_plan *plan)
{
	map_clear(&plan->to_set, NULL);
	map_clear(&plan->to_delete, free);
}
