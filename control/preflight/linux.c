/* What ports need of Linux: their interfaces, a kernel for XDP, capabilities, and TAP for twins. */
#include <errno.h>
#include <sys/resource.h>
#include <unistd.h>

#include "control/preflight/state.h"
#include "lib/interface.h"

#include <linux/capability.h>

#define OLDEST_KERNEL_FOR_XDP "5.18"
#define OR_USE_PACKET ", or set \"driver\": \"packet\""
#define TUN_DEVICE "/dev/net/tun"

void preflight_check_interface(struct preflight *check, const struct port_config *port)
{
	struct interface_state state;

	if (!interface_get(port->interface, &state))
		preflight_need(check, NEED_FATAL, "%s; 'ip link' lists the interfaces",
			       strerror(errno));
	else if (!state.is_ethernet)
		preflight_need(check, NEED_FATAL, "it is not an Ethernet interface");
}

static void check_capability(struct preflight *check, unsigned capability, const char *name,
			     const char *purpose, const char *other_way)
{
	if (!preflight_user_has(&check->user, capability))
		preflight_need(check, NEED_FATAL, "%s needs %s; run as root or as the service%s",
			       purpose, name, other_way);
}

static void check_xdp(struct preflight *check)
{
	struct sysfs_text release = sysfs_line("/proc/sys/kernel/osrelease");
	struct rlimit locked;

	/* Only a warning: a distribution may have backported what we need. */
	if (!sysfs_is(release, "") && strverscmp(release.text, OLDEST_KERNEL_FOR_XDP) < 0)
		preflight_need(check, NEED_WARNING,
			       "driver xdp needs Linux " OLDEST_KERNEL_FOR_XDP
			       " or later, and this is %s; boot a newer kernel" OR_USE_PACKET,
			       release.text);
	if (!preflight_user_has(&check->user, CAP_SYS_ADMIN))
		check_capability(check, CAP_BPF, "CAP_BPF", "driver xdp", OR_USE_PACKET);
	if (!preflight_user_has(&check->user, CAP_IPC_LOCK) &&
	    getrlimit(RLIMIT_MEMLOCK, &locked) == 0 && locked.rlim_cur != RLIM_INFINITY)
		preflight_need(
			check, NEED_WARNING,
			"driver xdp locks its buffers in memory, and the limit is %lu KiB; run "
			"with CAP_IPC_LOCK or after 'ulimit -l unlimited'" OR_USE_PACKET,
			(unsigned long)locked.rlim_cur >> 10);
}

static void check_tun(struct preflight *check)
{
	if (access(TUN_DEVICE, F_OK) == 0) {
		preflight_check_access(check, TUN_DEVICE, "KERNEL==\"tun\"");
		return;
	}
	preflight_need(check, NEED_FATAL,
		       "there is no " TUN_DEVICE
		       ", which the ports' twins need unless \"linux\" is false");
	preflight_command(check, "modprobe tun");
}

void preflight_check_linux(struct preflight *check)
{
	const struct port_list *ports = &check->config->ports;
	bool has_interface = false;
	bool has_xdp = false;
	bool has_twin = false;

	for (uint16_t i = 0; i < ports->count; i++) {
		has_interface |= ports->items[i].interface != NULL;
		has_xdp |= port_is_shared(&ports->items[i]);
		has_twin |= !port_is_shared(&ports->items[i]);
	}
	if (check->config->uses_linux)
		check_capability(check, CAP_NET_ADMIN, "CAP_NET_ADMIN", "setting up ports in Linux",
				 ", or set \"linux\": false");
	else if (has_xdp)
		check_capability(check, CAP_NET_ADMIN, "CAP_NET_ADMIN", "driver xdp",
				 OR_USE_PACKET);
	if (has_interface)
		check_capability(check, CAP_NET_RAW, "CAP_NET_RAW", "a port on an interface", "");
	if (has_xdp)
		check_xdp(check);
	if (has_twin && check->config->uses_linux)
		check_tun(check);
}
