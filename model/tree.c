#include "model/tree.h"

#include "lib/util.h"

struct tree_rule tree_rule_unbounded(void)
{
	return (struct tree_rule){.dscp = DSCP_UNSET,
				  .max_delay_us = DELAY_UNBOUNDED,
				  .max_jitter_us = DELAY_UNBOUNDED,
				  .max_loss = 1};
}

void tree_rules_index(struct tree_rules *rules)
{
	rules->by_groups = MAP_KEYED_BY(struct ip_prefix);
	for (size_t i = 0; i < rules->count; i++) {
		must_have(map_insert(&rules->by_groups, &rules->items[i]));
		rules->has_length[rules->items[i].groups.length] = true;
	}
}

const struct tree_rule *tree_rule_for(const struct tree_rules *rules,
				      const struct ip_address *group)
{
	for (int length = (int)ip_size(group) * 8; length >= 0; length--) {
		if (!rules->has_length[length])
			continue;

		struct ip_prefix prefix = prefix_of(group, (unsigned)length);
		const struct tree_rule *rule = map_find(&rules->by_groups, &prefix);

		if (rule != NULL)
			return rule;
	}
	return NULL;
}
