#include "dataplane/port/linux/xdp_program.h"

#include <linux/if_link.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

extern const char steer_object[];
extern const unsigned long steer_object_size;

static int map_named(const struct xdp_program *program, const char *name)
{
	return bpf_object__find_map_fd_by_name(program->object, name);
}

static struct bpf_program *part_named(const struct xdp_program *program, const char *name)
{
	return bpf_object__find_program_by_name(program->object, name);
}

static bool put(const struct xdp_program *program, const char *map, uint32_t index,
		const void *value)
{
	return bpf_map_update_elem(map_named(program, map), &index, value, BPF_ANY) == 0;
}

bool xdp_program_load(struct xdp_program *program, const struct device_request *request,
		      uint32_t longest_frame, bool takes_chains)
{
	libbpf_set_print(NULL);
	*program = (struct xdp_program){
		.object = bpf_object__open_mem(steer_object, steer_object_size, NULL), .link = -1};
	if (program->object == NULL ||
	    bpf_program__set_flags(part_named(program, "steer"),
				   takes_chains ? BPF_F_XDP_HAS_FRAGS : 0) != 0 ||
	    bpf_object__load(program->object) != 0)
		return false;
	for (uint16_t i = 0; i < request->ports->count; i++) {
		const struct port_config *port = &request->ports->items[i];

		if (port->parent == request->port)
			put(program, "our_vlans", port->vlan, &(bool){true});
	}
	PUNT_RULE_FOREACH (rule, request->punt_rules) {
		if (!put(program, "rules", (uint32_t)(rule - request->punt_rules), rule))
			return false;
	}
	return put(program, "settings", 0,
		   &(struct steer_settings){longest_frame, request->config->role == PORT_CORE});
}

static bool attach_as(struct xdp_program *program, unsigned interface_index, uint32_t mode)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .flags = mode);

	program->link = bpf_link_create(bpf_program__fd(part_named(program, "steer")),
					(int)interface_index, BPF_XDP, &options);
	return program->link >= 0;
}

bool xdp_program_attach(struct xdp_program *program, unsigned interface_index, bool may_use_driver)
{
	program->is_in_driver =
		may_use_driver && attach_as(program, interface_index, XDP_FLAGS_DRV_MODE);
	return program->is_in_driver || attach_as(program, interface_index, XDP_FLAGS_SKB_MODE);
}

bool xdp_program_steer_to(const struct xdp_program *program, uint32_t queue, int socket)
{
	return put(program, "sockets", queue, &socket);
}

void xdp_program_close(struct xdp_program *program)
{
	if (program->object == NULL)
		return;
	close_keeping_errno(program->link);
	bpf_object__close(program->object);
}

int xdp_program_snoop_filter(const struct xdp_program *program)
{
	return bpf_program__fd(part_named(program, "snoop"));
}

void xdp_program_set_local(const struct xdp_program *program, const struct ip_address *address,
			   bool is_local)
{
	int map = map_named(program, "our_addresses");

	if (is_local)
		bpf_map_update_elem(map, address, &is_local, BPF_ANY);
	else
		bpf_map_delete_elem(map, address);
}

struct steer_counts xdp_program_counts(const struct xdp_program *program)
{
	struct steer_counts counts = {0};

	bpf_map_lookup_elem(map_named(program, "counts"), &(uint32_t){0}, &counts);
	return counts;
}
