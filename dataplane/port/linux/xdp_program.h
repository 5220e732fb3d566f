/* Loading steer.bpf.c, attaching it to an interface, and using its maps. */
#pragma once

#include "dataplane/port/device.h"
#include "dataplane/port/linux/steer.h"

struct xdp_program {
	struct bpf_object *object;
	int link;
	bool is_in_driver; /* and not in Linux's generic path */
};

/*
 * These return false with errno set on failure. Call xdp_program_close afterwards, whatever the
 * result. With `takes_chains` the program accepts frames that fill several pages.
 */
bool xdp_program_load(struct xdp_program *program, const struct device_request *request,
		      uint32_t longest_frame, bool takes_chains);
bool xdp_program_attach(struct xdp_program *program, unsigned interface_index, bool may_use_driver);
bool xdp_program_steer_to(const struct xdp_program *program, uint32_t queue, int socket);
void xdp_program_close(struct xdp_program *program);

/* The socket filter that picks the snooped messages. */
int xdp_program_snoop_filter(const struct xdp_program *program);
void xdp_program_set_local(const struct xdp_program *program, const struct ip_address *address,
			   bool is_local);
struct steer_counts xdp_program_counts(const struct xdp_program *program);
