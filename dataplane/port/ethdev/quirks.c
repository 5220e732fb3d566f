#include "dataplane/port/ethdev/quirks.h"

#include <string.h>

enum {
	/* What one message to the physical function holds. */
	MAILBOX_GROUPS = 30,
};

static const struct ethdev_quirks drivers[] = {
	{"net_null", .is_software = true},
	{"net_pcap", QUEUES_AS_GIVEN, .is_software = true, .uses_system_calls = true},
	{"net_memif", QUEUES_ONE, .is_software = true, .unmaps_rings = true},
	{"net_af_packet", .queues = QUEUES_AS_GIVEN},
	{"net_af_xdp", .queues = QUEUES_AS_GIVEN},
	{"net_vhost", .queues = QUEUES_AS_GIVEN},
	{"net_tap", QUEUES_PAIRED, .uses_system_calls = true, .counts_refusals = true},
	{"net_virtio_user", QUEUES_PAIRED, .has_rings_of_host = true},
	{"net_virtio", QUEUES_PAIRED, .has_rings_of_host = true,
	 .why_silent = "behind an IOMMU, virtio needs iommu_platform=on and disable-legacy=on "
		       "from the hypervisor (in libvirt, <driver iommu='on'/>)"},
	/* With interrupts, it never learns of a cable that is pulled in qemu. */
	{"net_vmxnet3", .needs_power_of_two_queues = true, .loses_chains = true,
	 .misses_link_changes = true},
	/* It reports two queues, but the older chips have one, and the 82574's interrupts are not
	 * routed under MSI-X. */
	{"net_e1000_em", QUEUES_ONE, .misses_link_changes = true},
	{"net_ena", .needs_mtu_call = true, .needs_timers = true, .tx_drops = "tx_drops"},
	{"net_iavf", .hashes_udp_ports = true, .is_virtual_function = true},
	{"net_ixgbe_vf", .is_virtual_function = true, .most_groups = MAILBOX_GROUPS},
	{"net_e1000_igb_vf", .is_virtual_function = true, .most_groups = MAILBOX_GROUPS},
	{"mlx5_", .shares_with_linux = true, .rx_drops = "rx_phy_discard_packets"},
	{"net_mlx4", .shares_with_linux = true},
	{"net_hinic", .counts_refusals = true},
	{"net_avp", .counts_refusals = true},
	{.driver = ""},
};

const struct ethdev_quirks *ethdev_quirks_of(const char *name)
{
	const struct ethdev_quirks *quirks = drivers;

	while (strncmp(name, quirks->driver, strlen(quirks->driver)) != 0)
		quirks++;
	return quirks;
}
