/* The TAP interface (twin) that represents an owned port in Linux. It dies with our process. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <systemd/sd-device.h>

#include "control/linux/state.h"
#include "lib/clock.h"
#include "lib/log.h"
#include "model/wire.h"

#include <linux/if_tun.h>

enum {
	FRAMES_PER_TURN = 64,
	UDEV_TIMEOUT_S = 10, /* for each TAP; udev is busy while the machine boots */
	UDEV_POLL_US = 2000,
};

static void on_readable(evutil_socket_t tap, short what, void *context)
{
	const struct host_port *port = context;
	uint8_t frame[MAX_MTU + ETH_HEADER_SIZE + 2 * VLAN_TAG_SIZE];

	(void)what;
	for (unsigned i = 0; i < FRAMES_PER_TURN; i++) {
		ssize_t length = read(tap, frame, sizeof(frame));

		/* A deleted TAP would stay readable for ever. */
		if (length < 0 && errno == EBADFD)
			event_del(port->tap_readable);
		if (length <= 0)
			return;
		dataplane_send(port->host->router->dataplane, port->number, frame, (size_t)length);
	}
}

static bool create(struct host_port *port, const char *name)
{
	struct ifreq request = {.ifr_flags = (short)(IFF_TAP | IFF_NO_PI | IFF_TUN_EXCL)};

	if (strlen(name) >= sizeof(request.ifr_name))
		return false;
	memcpy(request.ifr_name, name, strlen(name));
	if (ioctl(port->tap, TUNSETIFF, &request) != 0)
		return false;
	memcpy(port->l3_name, request.ifr_name, sizeof(port->l3_name));
	return true;
}

static bool create_with_a_name(struct host_port *port, struct error *error)
{
	const struct port_config *config = port->config;
	char numbered[IF_NAMESIZE];

	snprintf(numbered, sizeof(numbered), "ramify%u", port->number);
	if (config->twin != NULL ? create(port, config->twin)
				 : create(port, config->name) || create(port, numbered))
		return true;
	return error_set(error, "cannot make its TAP twin: %s; %s", strerror(errno),
			 errno == EPERM
				 ? "run as root or with CAP_NET_ADMIN, or set \"linux\": false"
				 : "give it a free name with \"twin\"");
}

bool tap_open(struct host_port *port, struct error *error)
{
	port->tap = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
	if (port->tap < 0)
		return error_set(error,
				 "cannot open /dev/net/tun for its twin: %s; load the module tun, "
				 "or set \"linux\": false",
				 strerror(errno));
	return create_with_a_name(port, error);
}

/* udev only sees its own network namespace. /proc/net/unix lists the sockets of ours. */
static bool is_udev_here(void)
{
	FILE *sockets = fopen("/proc/net/unix", "re");
	bool is_here = false;
	char line[256];

	if (sockets == NULL)
		return false;
	while (!is_here && fgets(line, sizeof(line), sockets) != NULL)
		is_here = strstr(line, " /run/udev/control\n") != NULL;
	fclose(sockets);
	return is_here;
}

static bool awaits_udev(const struct host_port *port)
{
	sd_device *device = NULL;
	bool is_waiting =
		port->tap >= 0 &&
		sd_device_new_from_subsystem_sysname(&device, "net", port->l3_name) >= 0 &&
		sd_device_get_is_initialized(device) == 0;

	sd_device_unref(device);
	return is_waiting;
}

/*
 * A new TAP has a random MAC, which udev may replace with a persistent one. If we set ours first,
 * udev would overwrite it, and the port would adopt udev's.
 */
void tap_await_udev(const struct host *host)
{
	if (!is_udev_here())
		return;
	for (uint16_t i = 0; i < host->router->config.ports.count; i++) {
		double deadline_s = clock_now_s() + UDEV_TIMEOUT_S;

		while (awaits_udev(&host->ports[i])) {
			if (clock_now_s() > deadline_s) {
				log_warning(
					"udev has not dealt with the twin %s in %d s, and may yet "
					"change the ports' MACs; see 'systemctl status "
					"systemd-udevd'",
					host->ports[i].l3_name, UDEV_TIMEOUT_S);
				return;
			}
			clock_sleep_us(UDEV_POLL_US);
		}
	}
}

bool tap_start(struct host_port *port, struct event_base *events, struct error *error)
{
	struct link_state link = dataplane_link(port->host->router->dataplane, port->number);

	/* Skip DAD: the link-local address is the device's, which has been checked already. */
	undo_set_sysctl(&port->host->undo_log, "ipv6", port->l3_name, "accept_dad", "0");
	if (!host_set_interface(
		    if_nametoindex(port->l3_name),
		    &(struct interface_state){.mtu = link.mtu, .mac = link.mac, .is_enabled = true},
		    error))
		return error_locate(error, "cannot set up its twin %s", port->l3_name);
	interface_get(port->l3_name, &port->l3);
	port->tap_has_carrier = true;
	port->tap_readable =
		must_have(event_new(events, port->tap, EV_READ | EV_PERSIST, on_readable, port));
	event_add(port->tap_readable, NULL);
	return true;
}

void tap_set_carrier(struct host_port *port, bool has_carrier)
{
	if (port->tap >= 0 && port->tap_has_carrier != has_carrier)
		ioctl(port->tap, TUNSETCARRIER, &(int){has_carrier});
	port->tap_has_carrier = has_carrier;
}

void tap_close(struct host_port *port)
{
	if (port->tap_readable != NULL)
		event_free(port->tap_readable);
	close_keeping_errno(port->tap);
}
