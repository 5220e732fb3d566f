#include "control/proto/smrp/settings.h"

#include "config/field.h"
#include "config/reload_diff.h"

enum {
	DEFAULT_LEVELS = 2,
};

bool smrp_read_settings(const struct field *root, const struct config *config,
			struct tree_settings *trees)
{
	struct field field = field_member(root, "smrp");
	struct smrp_settings *smrp = smrp_settings(trees);

	(void)config;
	trees->report_hops = DEFAULT_LEVELS;
	smrp->falls_back = true;
	return field_object(field, WORDS("levels", "directed", "fall_back")) &&
	       field_uint32(field_member(&field, "levels"), 1, MAX_SMRP_LEVELS,
			    &trees->report_hops) &&
	       field_bool(field_member(&field, "directed"), &smrp->is_directed) &&
	       field_bool(field_member(&field, "fall_back"), &smrp->falls_back);
}

void smrp_defer_settings(const struct reload_diff *diff, const struct tree_settings *running,
			 const struct tree_settings *next)
{
	reload_diff_defer(diff, running->report_hops != next->report_hops, "smrp", "levels");
}
