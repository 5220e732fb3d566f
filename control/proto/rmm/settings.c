#include "control/proto/rmm/settings.h"

#include <string.h>

#include "config/reload_diff.h"
#include "lib/log.h"
#include "model/wire.h"

bool rmm_read_endpoint(struct field field, struct endpoint *endpoint)
{
	const char *text = "";

	endpoint->udp_port = CONTROLLER_UDP_PORT;
	if (!field_string(field, &text))
		return false;
	if (!endpoint_parse(text, endpoint))
		return field_fail(
			field,
			"is not the IPv4 address of one host, such as 10.255.0.9 or 10.255.0.9:%d",
			CONTROLLER_UDP_PORT);
	return endpoint->udp_port != SIGNAL_UDP_PORT ||
	       field_fail(field, "has the routers' own port; choose another");
}

static bool read_controllers(struct field list, struct rmm_settings *rmm)
{
	if (!field_array(list, MAX_CONTROLLERS, &rmm->controller_count))
		return false;
	for (size_t i = 0; i < rmm->controller_count; i++) {
		if (!rmm_read_endpoint(field_element(&list, i), &rmm->controllers[i]))
			return false;
		for (size_t j = 0; j < i; j++) {
			if (memcmp(&rmm->controllers[i], &rmm->controllers[j],
				   sizeof(struct endpoint)) == 0)
				return field_fail(field_element(&list, i),
						  "repeats controllers[%zu]", j);
		}
	}
	return true;
}

/* A scenario names its controllers by their nodes, which the simulator reads. */
bool rmm_read_settings(const struct field *root, const struct config *config,
		       struct tree_settings *trees)
{
	struct field field = field_member(root, "rmm");
	struct rmm_settings *rmm = rmm_settings(trees);
	unsigned is_native = false;

	if (!field_object(field, config != NULL ? WORDS("controllers", "mode")
						: WORDS("mode", "controllers", "max_hops")) ||
	    !field_choice(field_member(&field, "mode"), WORDS("rendezvous", "native"), &is_native))
		return false;
	rmm->is_native = is_native;
	if (config != NULL)
		return read_controllers(field_member(&field, "controllers"), rmm);
	rmm->max_hops = CONTROLLER_DEFAULT_HOPS;
	return field_uint32(field_member(&field, "max_hops"), 0, CONTROLLER_MAX_HOPS,
			    &rmm->max_hops);
}

bool rmm_check_settings(const struct config *config, struct error *error)
{
	(void)error;
	for (size_t i = 0; i < config->trees.rules.count; i++) {
		if (config->trees.rules.items[i].protocol->owner == FLOW_OWNER_RMM &&
		    rmm_settings(&config->trees)->controller_count == 0)
			log_warning("trees[%zu]: no join will work until rmm.controllers names a "
				    "controller",
				    i);
	}
	return true;
}

void rmm_defer_settings(const struct reload_diff *diff, const struct tree_settings *running,
			const struct tree_settings *next)
{
	const struct rmm_settings *old = rmm_settings(running);
	const struct rmm_settings *new = rmm_settings(next);

	reload_diff_defer(diff,
			  memcmp(old->controllers, new->controllers, sizeof(old->controllers)) != 0,
			  "rmm", "controllers");
	reload_diff_defer(diff, old->is_native != new->is_native, "rmm", "mode");
}
