#include "control/controller/config.h"

#include "config/document.h"
#include "config/trees.h"

static bool read_root(const struct field *root, struct controller_config *config)
{
	struct config *common = &config->common;

	if (!json_is_object(root->value))
		return field_fail(*root,
				  "is not an object; write {\"version\": 1, \"listen\": ...}");
	return document_check_version(root, CONFIG_VERSION) &&
	       field_object(*root, WORDS("version", "listen", "max_hops", "key_file", "topology",
					 "signalling", SERVICE_KEYS)) &&
	       field_require(root, "listen") &&
	       rmm_read_endpoint(field_member(root, "listen"), &config->listen) &&
	       field_uint32(field_member(root, "max_hops"), 0, CONTROLLER_MAX_HOPS,
			    &config->max_hops) &&
	       field_string_copy(field_member(root, "key_file"), &common->key_file) &&
	       trees_read_topology_source(field_member(root, "topology"), &common->topology) &&
	       service_config_read(root, &common->service) &&
	       trees_read_signalling(field_member(root, "signalling"), &common->trees);
}

bool controller_config_load(const char *path, struct controller_config *config, struct error *error)
{
	json_t *document = document_load(path, MAX_CONFIG_BYTES, error);
	struct field root = field_root(document, error);

	*config = (struct controller_config){.max_hops = CONTROLLER_DEFAULT_HOPS};

	bool is_valid = document != NULL && read_root(&root, config);

	config->common.document = document;
	config_resolve_paths(path, &config->common);
	return is_valid || error_locate(error, "%s", path);
}
