#include "control/proto/hbh/settings.h"

#include <stdlib.h>

#include "config/field.h"
#include "config/reload_diff.h"

static bool read_allowed(struct field list, struct hbh_settings *hbh)
{
	if (list.value == NULL)
		return true;
	if (!field_array(list, MAX_ALLOWED_GROUPS, &hbh->allowed_count))
		return false;
	hbh->allowed = must_calloc(hbh->allowed_count, sizeof(*hbh->allowed));
	for (size_t i = 0; i < hbh->allowed_count; i++) {
		struct field entry = field_element(&list, i);

		if (!field_network(entry, &hbh->allowed[i]))
			return false;
		if (hbh->allowed[i].address.family != IP_V4)
			return field_fail(entry, "is not IPv4, over which receivers join");
	}
	return true;
}

bool hbh_read_settings(const struct field *root, const struct config *config,
		       struct tree_settings *trees)
{
	struct field field = field_member(root, "hbh");
	struct hbh_settings *hbh = hbh_settings(trees);
	unsigned is_original = false;
	double refresh_s = 1;

	(void)config;
	if (!field_object(field, WORDS("mode", "refresh_s", "allow")) ||
	    !field_choice(field_member(&field, "mode"), WORDS("improved", "original"),
			  &is_original) ||
	    !field_number(field_member(&field, "refresh_s"), 0.05, 600, &refresh_s))
		return false;
	hbh->is_original = is_original;
	hbh->refresh_us = (uint32_t)(refresh_s * 1e6);
	return read_allowed(field_member(&field, "allow"), hbh);
}

void hbh_release_settings(void *settings)
{
	free(((struct hbh_settings *)settings)->allowed);
}

void hbh_defer_settings(const struct reload_diff *diff, const struct tree_settings *running,
			const struct tree_settings *next)
{
	reload_diff_defer(diff,
			  hbh_settings(running)->is_original != hbh_settings(next)->is_original,
			  "hbh", "mode");
}
