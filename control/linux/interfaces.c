/* Claims a port's interface: locks it, sets it up, and gives it the configured MAC and MTU. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>

#include "control/linux/state.h"

#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>

enum {
	/* A filter at this priority is taken to be ours, left by a daemon that was killed. */
	FILTER_PRIORITY = 0xfe00 | PROTOCOL_RAMIFY,
};

/* The lock is an abstract socket, which is per network namespace and dies with its process. */
static bool lock_device(struct host_port *port, const char *kind, unsigned number,
			struct error *error)
{
	struct sockaddr_un name = {.sun_family = AF_UNIX};
	int length = snprintf(name.sun_path + 1, sizeof(name.sun_path) - 1, "ramify/%s/%u", kind,
			      number);

	port->claim = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (port->claim >= 0 && bind(port->claim, (struct sockaddr *)&name,
				     offsetof(struct sockaddr_un, sun_path) + 1 + length) == 0)
		return true;
	return error_set(error, "%s",
			 errno == EADDRINUSE ? "another ramifyd is using it" : strerror(errno));
}

/* Under uio, nothing else stops two processes from opening one PCI device. */
bool host_claim_pci(struct host_port *port, struct error *error)
{
	char *next = port->config->dpdk;
	unsigned address = 0;

	do
		address = address << 8 | (unsigned)strtoul(next, &next, 16);
	while (*next++ == ':');
	return next[-1] != '.' ||
	       lock_device(port, "pci", address << 3 | (unsigned)strtoul(next, NULL, 16), error);
}

static void write_link(struct netlink_request *request, unsigned index,
		       const struct interface_state *wanted)
{
	struct ifinfomsg *link = netlink_begin(request, RTM_SETLINK, 0, sizeof(*link));

	link->ifi_index = (int)index;
	link->ifi_change = IFF_UP;
	link->ifi_flags = wanted->is_enabled ? IFF_UP : 0;
	if (wanted->mtu != 0)
		mnl_attr_put_u32(&request->header, IFLA_MTU, wanted->mtu);
	if (mac_is_set(&wanted->mac))
		mnl_attr_put(&request->header, IFLA_ADDRESS, sizeof(wanted->mac), &wanted->mac);
}

bool host_set_interface(unsigned index, const struct interface_state *wanted, struct error *error)
{
	struct netlink_request request;

	write_link(&request, index, wanted);
	return netlink_talk(&request, NULL, NULL, error) == 0;
}

static bool set_up(struct host_port *port, struct error *error)
{
	const struct port_config *config = port->config;
	struct interface_state wanted = {.is_enabled = true};
	struct interface_state found = {.is_enabled = port->device.is_enabled};
	struct netlink_request undo;

	if (config->is_mtu_given && config->mtu != port->device.mtu) {
		wanted.mtu = config->mtu;
		found.mtu = port->device.mtu;
	}
	if (mac_is_set(&config->mac) &&
	    memcmp(&config->mac, &port->device.mac, sizeof(config->mac)) != 0) {
		wanted.mac = config->mac;
		found.mac = port->device.mac;
	}
	write_link(&undo, port->device.index, &found);
	undo_add_request(&port->host->undo_log, &undo);
	return host_set_interface(port->device.index, &wanted, error) ||
	       error_locate(error, "cannot set it up");
}

static void write_filter(struct netlink_request *request, uint16_t type, uint16_t flags,
			 unsigned index)
{
	struct tcmsg *filter = netlink_begin(request, type, flags, sizeof(*filter));

	filter->tcm_ifindex = (int)index;
	filter->tcm_parent = TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS);
	filter->tcm_info = TC_H_MAKE((uint32_t)FILTER_PRIORITY << 16, htobe16(ETH_P_ALL));
}

static int on_filter(const struct nlmsghdr *message, void *has_any)
{
	(void)message;
	*(bool *)has_any = true;
	return MNL_CB_OK;
}

static bool has_filters(unsigned index, uint32_t direction)
{
	struct netlink_request request;
	struct tcmsg *filter = netlink_begin(&request, RTM_GETTFILTER, NLM_F_DUMP, sizeof(*filter));
	bool has_any = false;

	filter->tcm_ifindex = (int)index;
	filter->tcm_parent = TC_H_MAKE(TC_H_CLSACT, direction);
	netlink_talk(&request, on_filter, &has_any, NULL);
	return has_any;
}

static void write_clsact(struct netlink_request *request, uint16_t type, uint16_t flags,
			 unsigned index)
{
	struct tcmsg *clsact = netlink_begin(request, type, flags, sizeof(*clsact));

	clsact->tcm_ifindex = (int)index;
	clsact->tcm_parent = TC_H_CLSACT;
	clsact->tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0);
	mnl_attr_put_strz(&request->header, TCA_KIND, "clsact");
}

/* Deletes the filter that a killed daemon has left, and its qdisc if no other filter uses that. */
static void clean_up_after_kill(unsigned index)
{
	struct netlink_request request;

	write_filter(&request, RTM_DELTFILTER, 0, index);
	if (netlink_talk(&request, NULL, NULL, NULL) != 0 || has_filters(index, TC_H_MIN_INGRESS) ||
	    has_filters(index, TC_H_MIN_EGRESS))
		return;
	write_clsact(&request, RTM_DELQDISC, 0, index);
	netlink_talk(&request, NULL, NULL, NULL);
}

/*
 * Drops all ingress after packet sockets have seen it. Otherwise Linux would receive each frame
 * twice: on the interface, and on the TAP.
 */
static bool drop_linux_ingress(struct host_port *port, struct error *error)
{
	static const struct sock_filter drop_all[] = {BPF_STMT(BPF_RET | BPF_K, TC_ACT_SHOT)};
	struct undo_log *undo_log = &port->host->undo_log;
	struct netlink_request request;

	write_clsact(&request, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, port->device.index);
	if (netlink_talk(&request, NULL, NULL, error) == 0)
		undo_add_deletion(undo_log, &request, RTM_DELQDISC);
	write_filter(&request, RTM_NEWTFILTER, NLM_F_CREATE, port->device.index);
	undo_add_deletion(undo_log, &request, RTM_DELTFILTER);
	mnl_attr_put_strz(&request.header, TCA_KIND, "bpf");

	struct nlattr *options = mnl_attr_nest_start(&request.header, TCA_OPTIONS);

	mnl_attr_put_u16(&request.header, TCA_BPF_OPS_LEN, ARRAY_SIZE(drop_all));
	mnl_attr_put(&request.header, TCA_BPF_OPS, sizeof(drop_all), drop_all);
	mnl_attr_put_u32(&request.header, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
	mnl_attr_nest_end(&request.header, options);
	return netlink_talk(&request, NULL, NULL, error) == 0 ||
	       error_locate(error, "cannot add a tc filter (clsact and cls_bpf)");
}

struct address_search {
	unsigned index;
	const struct ip_address *wanted; /* NULL for any global one */
	struct ip_address found;
	bool is_marked; /* with PROTOCOL_RAMIFY */
};

static int on_address(const struct nlmsghdr *message, void *context)
{
	const struct ifaddrmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attributes[IFA_PROTO + 1];
	struct address_search *search = context;

	netlink_index_message(message, sizeof(*header), attributes, IFA_PROTO);

	struct ip_address address = netlink_address(attributes[IFA_ADDRESS]);
	bool matches = search->wanted != NULL ? ip_equal(&address, search->wanted)
					      : header->ifa_scope == RT_SCOPE_UNIVERSE;

	if (header->ifa_index != search->index || !matches)
		return MNL_CB_OK;
	search->found = address;
	if (attributes[IFA_PROTO] != NULL)
		search->is_marked = mnl_attr_get_u8(attributes[IFA_PROTO]) == PROTOCOL_RAMIFY;
	return MNL_CB_OK;
}

static struct address_search find_address(unsigned index, const struct ip_address *wanted)
{
	struct address_search search = {.index = index, .wanted = wanted};
	struct netlink_request request;

	netlink_begin(&request, RTM_GETADDR, NLM_F_DUMP, sizeof(struct ifaddrmsg));
	netlink_talk(&request, on_address, &search, NULL);
	return search;
}

bool host_has_marked(unsigned index, const struct ip_address *address)
{
	return find_address(index, address).is_marked;
}

/* Taking over an interface that has a global address would cut off that address's users. */
static bool is_unused(const struct host_port *port, struct error *error)
{
	struct ip_address found = find_address(port->device.index, NULL).found;

	return found.family == IP_NONE ||
	       error_set(error,
			 "it has the address %s, and driver packet takes the whole interface; move "
			 "the address to \"addresses\", or use driver xdp",
			 ip_format(&found).text);
}

bool host_claim_interface(struct host_port *port, struct error *error)
{
	const char *name = port->config->interface;

	if (!interface_get(name, &port->device))
		return error_set(error, "%s; 'ip link' lists the interfaces", strerror(errno));
	if (!port->device.is_ethernet)
		return error_set(error, "it is not an Ethernet interface");
	if (!lock_device(port, "interface", port->device.index, error))
		return false;
	if (!port->host->router->config.uses_linux)
		return true;
	clean_up_after_kill(port->device.index);
	if (!port_is_shared(port->config))
		return is_unused(port, error) && set_up(port, error) &&
		       drop_linux_ingress(port, error) && interface_get(name, &port->device);
	if (!set_up(port, error))
		return false;
	undo_stop_vlan_stripping(&port->host->undo_log, name);
	interface_get(name, &port->device);
	port->l3 = port->device;
	snprintf(port->l3_name, sizeof(port->l3_name), "%s", name);
	return true;
}
