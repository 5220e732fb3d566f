#include "lib/interface.h"

#include <net/if.h>
#include <net/if_arp.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>

#include <linux/ethtool.h>
#include <linux/sockios.h>

#include "lib/util.h"

static bool ask(const char *name, unsigned long command, struct ifreq *request)
{
	int descriptor = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	snprintf(request->ifr_name, sizeof(request->ifr_name), "%s", name);

	bool is_answered = descriptor >= 0 && ioctl(descriptor, command, request) == 0;

	close_keeping_errno(descriptor);
	return is_answered;
}

static bool ask_driver(const char *name, void *question)
{
	return ask(name, SIOCETHTOOL, &(struct ifreq){.ifr_data = question});
}

bool interface_get(const char *name, struct interface_state *state)
{
	struct ifreq index = {0};
	struct ifreq mtu = {0};
	struct ifreq address = {0};
	struct ifreq flags = {0};

	if (!ask(name, SIOCGIFINDEX, &index) || !ask(name, SIOCGIFMTU, &mtu) ||
	    !ask(name, SIOCGIFHWADDR, &address) || !ask(name, SIOCGIFFLAGS, &flags))
		return false;
	*state = (struct interface_state){
		.index = (unsigned)index.ifr_ifindex,
		.mtu = (unsigned)mtu.ifr_mtu,
		.is_ethernet = address.ifr_hwaddr.sa_family == ARPHRD_ETHER,
		.is_enabled = (flags.ifr_flags & IFF_UP) != 0,
		.is_running = (flags.ifr_flags & IFF_RUNNING) != 0,
	};
	memcpy(&state->mac, address.ifr_hwaddr.sa_data, sizeof(state->mac));
	return true;
}

struct interface_queues interface_get_queues(const char *name)
{
	struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};

	ask_driver(name, &channels);
	return (struct interface_queues){MAX(1U, channels.rx_count + channels.combined_count),
					 MAX(1U, channels.tx_count + channels.combined_count),
					 MAX(1U, channels.max_rx + channels.max_combined)};
}

bool interface_strips_vlans(const char *name)
{
	struct ethtool_value flags = {.cmd = ETHTOOL_GFLAGS};

	return ask_driver(name, &flags) && (flags.data & ETH_FLAG_RXVLAN) != 0;
}

bool interface_set_vlan_stripping(const char *name, bool strips)
{
	struct ethtool_value flags = {.cmd = ETHTOOL_GFLAGS};

	if (!ask_driver(name, &flags))
		return false;
	flags.cmd = ETHTOOL_SFLAGS;
	flags.data = (flags.data & ~ETH_FLAG_RXVLAN) | (strips ? ETH_FLAG_RXVLAN : 0);
	return ask_driver(name, &flags);
}
