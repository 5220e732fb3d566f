#include "control/proto/dmr/settings.h"

#include "config/field.h"

bool dmr_read_settings(const struct field *root, const struct config *config,
		       struct tree_settings *trees)
{
	struct field field = field_member(root, "dmr");
	struct dmr_settings *dmr = dmr_settings(trees);
	double setup_s = 5;
	double overlap_ms = 50;

	(void)config;
	*dmr = (struct dmr_settings){.falls_back = true, .rebuild_threshold = 4};
	if (!field_object(field,
			  WORDS("setup_s", "fall_back", "rebuild_threshold", "overlap_ms")) ||
	    !field_number(field_member(&field, "setup_s"), 0.1, 60, &setup_s) ||
	    !field_number(field_member(&field, "overlap_ms"), 0, 1000, &overlap_ms))
		return false;
	dmr->setup_us = (uint32_t)(setup_s * 1e6);
	dmr->overlap_us = (uint32_t)(overlap_ms * 1e3);
	return field_bool(field_member(&field, "fall_back"), &dmr->falls_back) &&
	       field_number(field_member(&field, "rebuild_threshold"), 0, 1e6,
			    &dmr->rebuild_threshold);
}
