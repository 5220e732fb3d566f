/* What a DPDK device needs: DPDK's driver, and for PCI the right kernel driver. */
#include <glob.h>
#include <stdio.h>
#include <unistd.h>

#include "control/preflight/state.h"
#include "dataplane/dataplane.h"

#include <linux/capability.h>

#define PCI "/sys/bus/pci/devices/"
#define DPDK_INTERFACES "/etc/dpdk/interfaces"
#define TURN_ON_IOMMU                                                                              \
	"turn it on in the firmware and boot with intel_iommu=on iommu=pt "                        \
	"on the kernel's command line"

enum {
	PCI_CLASS_NETWORK = 0x02,
	PCI_CLASS_BRIDGE = 0x06,
	PCI_VENDOR_VIRTIO = 0x1af4,
	PCI_DEVICE_TRANSITIONAL_VIRTIO_NET = 0x1000,
};

struct nic {
	struct pci_name address;
	uint16_t vendor;
	uint16_t device;
	const char *modules;	 /* that DPDK's driver can work with */
	struct sysfs_text bound; /* Linux's driver */
	struct sysfs_text group; /* in the IOMMU */
};

static unsigned long class_of(const char *address)
{
	return sysfs_number("", PCI "%s/class", address) >> 16;
}

static void check_library(struct preflight *check, const struct dpdk_driver *driver)
{
	if (access(driver->library, F_OK) == 0 || preflight_has_eal_option(check, "-d"))
		return;
	preflight_need(check, NEED_FATAL, "DPDK's driver %s is not installed", driver->name);
	preflight_command(check, "apt install %s", driver->package);
}

/* DPDK's ice reads it from a file, and without it finds no device. */
static void check_ice_firmware(struct preflight *check)
{
	if (!sysfs_is(sysfs_find("/lib/firmware/{,updates/}intel/ice/ddp/ice*.pkg*"), "") ||
	    strstr(check->config->ports.items[check->port].dpdk, "safe-mode-support=1") != NULL)
		return;
	preflight_need(
		check, NEED_FATAL,
		"its firmware, intel/ice/ddp/ice.pkg, is not in /lib/firmware; install it from "
		"Debian's non-free-firmware, or add \",safe-mode-support=1\" to the address");
	preflight_command(check,
			  "apt install firmware-intel-misc || apt install firmware-misc-nonfree");
}

static void check_dpdk_driver(struct preflight *check, struct nic *nic)
{
	for (const struct dpdk_driver *driver = dpdk_drivers; driver->name != NULL; driver++) {
		if (driver->vendor == nic->vendor && driver->device == nic->device) {
			nic->modules = driver->modules;
			check_library(check, driver);
			if (strcmp(driver->name, "net_ice") == 0)
				check_ice_firmware(check);
			return;
		}
	}
	if (dpdk_drivers[0].name == NULL || preflight_has_eal_option(check, "-d"))
		return;
	/* Only a warning: a later point release of DPDK may support more devices. */
	preflight_need(
		check, NEED_WARNING,
		"DPDK has no driver for the device %04x:%04x; leave it to Linux, and name it with "
		"\"interface\"",
		nic->vendor, nic->device);
	nic->modules = NULL;
}

/* dpdk.service binds what that file lists, now and at each boot. */
static void command_to_bind(struct preflight *check, const char *address, const char *driver)
{
	if (access(DPDK_INTERFACES, F_OK) != 0)
		preflight_command(check, "apt install dpdk");
	preflight_command(check, "echo 'pci %s %s' >> " DPDK_INTERFACES, address, driver);
	preflight_command(check, "systemctl restart dpdk");
}

/* Such as "it is bound to ixgbe as eth2, which Linux will lose". */
static struct error describe_binding(const struct nic *nic)
{
	struct sysfs_text interface = sysfs_find(PCI "%s/{,virtio*/}net/*", nic->address.text);
	struct error text;

	if (sysfs_is(nic->bound, ""))
		error_set(&text, "it is bound to no driver");
	else if (sysfs_is(interface, ""))
		error_set(&text, "it is bound to %s", nic->bound.text);
	else
		error_set(&text, "it is bound to %s (as %s, which Linux will lose)",
			  nic->bound.text, interface.text);
	return text;
}

static void need_binding(struct preflight *check, const struct nic *nic, const char *driver,
			 const char *reason)
{
	preflight_need(check, NEED_FATAL, "%s, and needs %s%s", describe_binding(nic).message,
		       driver, reason);
	command_to_bind(check, nic->address.text, driver);
}

static bool is_vfio(struct sysfs_text driver)
{
	return strstr(driver.text, "vfio") != NULL;
}

static bool is_uio(struct sysfs_text driver)
{
	return strstr(driver.text, "uio") != NULL;
}

/* mlx5 and the like share the device with Linux's driver, and reach it by InfiniBand verbs. */
static void check_verbs(struct preflight *check, const struct nic *nic)
{
	const char *family = strrchr(nic->modules, ' ') + 1; /* the last module is FAMILY_ib */
	int length = (int)strcspn(family, "_");
	struct sysfs_text verbs = sysfs_find(PCI "%s/infiniband_verbs/uverbs*", nic->address.text);
	char text[PATH_MAX];

	if (sysfs_is(nic->bound, "") || is_vfio(nic->bound) || is_uio(nic->bound)) {
		snprintf(text, sizeof(text), "%.*s%s", length, family,
			 strstr(nic->modules, "_core") != NULL ? "_core" : "");
		need_binding(check, nic, text, ", since DPDK shares this device with Linux");
	} else if (sysfs_is(verbs, "")) {
		preflight_need(check, NEED_FATAL,
			       "DPDK reaches it by InfiniBand verbs, which are not loaded");
		preflight_command(check, "modprobe --all ib_uverbs %s", family);
	} else {
		snprintf(text, sizeof(text), "/dev/infiniband/%s", verbs.text);
		preflight_check_access(check, text, "SUBSYSTEM==\"infiniband_verbs\"");
	}
}

static bool is_a_port(const struct preflight *check, const char *address)
{
	const struct port_list *ports = &check->config->ports;
	struct pci_name name;

	for (uint16_t i = 0; i < ports->count; i++) {
		if (ports->items[i].dpdk != NULL &&
		    dataplane_pci_name(ports->items[i].dpdk, &name) &&
		    strcmp(name.text, address) == 0)
			return true;
	}
	return false;
}

/* vfio opens a group only if Linux drives none of its devices. */
static void check_group_members(struct preflight *check, const struct nic *nic)
{
	char pattern[PATH_MAX];
	glob_t members;

	snprintf(pattern, sizeof(pattern), PCI "%s/iommu_group/devices/*", nic->address.text);
	if (glob(pattern, 0, NULL, &members) != 0)
		return;
	for (size_t i = 0; i < members.gl_pathc; i++) {
		const char *member = basename(members.gl_pathv[i]);
		struct sysfs_text driver = sysfs_link(PCI "%s/driver", member);

		if (sysfs_is(driver, "") || is_vfio(driver) || sysfs_is(driver, "pci-stub") ||
		    class_of(member) == PCI_CLASS_BRIDGE || is_a_port(check, member))
			continue;
		preflight_need(
			check, NEED_FATAL,
			"its IOMMU group %s also holds %s, which is bound to %s; move the NIC to "
			"another slot, or if Linux can do without that device, take it too",
			nic->group.text, member, driver.text);
		command_to_bind(check, member, "vfio-pci");
	}
	globfree(&members);
}

static void check_vfio_files(struct preflight *check, const struct nic *nic, const char *prefix)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "/dev/vfio/%s%s", prefix, nic->group.text);
	if (access(path, F_OK) != 0 || access("/dev/vfio/vfio", F_OK) != 0) {
		preflight_need(
			check, NEED_FATAL,
			"it is bound to %s, but %s or /dev/vfio/vfio is absent; a container must "
			"be given both",
			nic->bound.text, path);
		return;
	}
	preflight_check_access(check, "/dev/vfio/vfio", "KERNEL==\"vfio\"");
	preflight_check_access(check, path, "SUBSYSTEM==\"vfio\"");
}

/* A transitional virtio NIC treats IOVAs as physical addresses, and DPDK would hang on it. */
static void check_virtio_uses_iommu(struct preflight *check, const struct nic *nic)
{
	if (nic->vendor == PCI_VENDOR_VIRTIO && nic->device == PCI_DEVICE_TRANSITIONAL_VIRTIO_NET &&
	    sysfs_is(sysfs_line("/sys/class/dmi/id/sys_vendor"), "QEMU") &&
	    !preflight_has_eal_option(check, "--iova-mode"))
		preflight_need(check, NEED_FATAL,
			       "this virtio device bypasses the IOMMU; give it "
			       "disable-legacy=on,iommu_platform=on in qemu");
}

static void check_with_iommu(struct preflight *check, const struct nic *nic)
{
	check->locks_memory = true;
	check_virtio_uses_iommu(check, nic);
	if (is_vfio(nic->bound))
		check_vfio_files(check, nic, "");
	else
		need_binding(check, nic, "vfio-pci", "");
	check_group_members(check, nic);
}

/* uio needs CAP_DAC_OVERRIDE anyway, so only the service's DeviceAllow can deny access. */
static void check_uio_file(struct preflight *check, const struct nic *nic)
{
	struct sysfs_text name = sysfs_find(PCI "%s/uio/uio*", nic->address.text);
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "/dev/%s", name.text);
	if (!sysfs_is(name, "") && preflight_user_has(&check->user, CAP_DAC_OVERRIDE))
		preflight_check_access(check, path, "SUBSYSTEM==\"uio\"");
}

/* Reading physical addresses needs CAP_SYS_ADMIN, and uio's files in /sys belong to root. */
static void check_without_iommu(struct preflight *check, const struct nic *nic)
{
	bool is_bound = is_vfio(nic->bound) || is_uio(nic->bound);

	check->uses_physical_addresses = true;
	if (!is_bound && *nic->modules != '\0' && strstr(nic->modules, "uio_pci_generic") == NULL) {
		preflight_need(check, NEED_FATAL,
			       "it needs an IOMMU, and there is none; " TURN_ON_IOMMU);
		return;
	}
	if (!is_bound)
		need_binding(check, nic, "uio_pci_generic",
			     ", since there is no IOMMU. If the machine has one, it is safer "
			     "to " TURN_ON_IOMMU);
	if (is_vfio(nic->bound))
		check_vfio_files(check, nic, "noiommu-");
	else if (is_bound)
		check_uio_file(check, nic);
	if (preflight_user_has(&check->user, CAP_SYS_ADMIN) &&
	    (check->user.id == 0 || preflight_user_has(&check->user, CAP_DAC_OVERRIDE)))
		return;
	preflight_need(
		check, NEED_FATAL,
		"with no IOMMU the router needs root, or CAP_SYS_ADMIN and CAP_DAC_OVERRIDE, which "
		"the service can be given");
	preflight_command(check, "install -D -m 644 -t " DROP_INS " " EXAMPLES "/no-iommu.conf");
	preflight_command(check, "systemctl daemon-reload");
}

/* An IOMMU that passes addresses through untranslated is no obstacle to uio. */
static bool is_behind_iommu(const struct nic *nic)
{
	const char *address = nic->address.text;

	if (sysfs_is(nic->group, "") ||
	    sysfs_is(sysfs_line(PCI "%s/iommu_group/name", address), "vfio-noiommu"))
		return false;
	return !is_uio(nic->bound) ||
	       strncmp(sysfs_line(PCI "%s/iommu_group/type", address).text, "DMA", 3) == 0;
}

static void check_pci(struct preflight *check, struct pci_name name)
{
	const char *address = name.text;
	struct nic nic = {.address = name,
			  .vendor = (uint16_t)sysfs_number("", PCI "%s/vendor", address),
			  .device = (uint16_t)sysfs_number("", PCI "%s/device", address),
			  .modules = "",
			  .bound = sysfs_link(PCI "%s/driver", address),
			  .group = sysfs_link(PCI "%s/iommu_group", address)};
	unsigned long node = sysfs_number("", PCI "%s/numa_node", address); /* may be -1 */

	if (nic.vendor == 0 || class_of(address) != PCI_CLASS_NETWORK) {
		preflight_need(check, NEED_FATAL, "%s; 'lspci -D -d ::0200' lists the NICs",
			       nic.vendor == 0 ? "there is no such device"
					       : "that device is not a NIC");
		return;
	}
	check_dpdk_driver(check, &nic);
	if (nic.modules == NULL)
		return;
	check->has_pci_device = true;
	check->device_nodes |= node < 64 ? 1ULL << node : 0;
	if (strstr(nic.modules, "ib_uverbs") != NULL) {
		check->locks_memory = true;
		check_verbs(check, &nic);
	} else if (is_behind_iommu(&nic)) {
		check_with_iommu(check, &nic);
	} else {
		check_without_iommu(check, &nic);
	}
}

void preflight_check_dpdk(struct preflight *check, const char *arguments)
{
	struct pci_name name;

	if (dataplane_pci_name(arguments, &name)) {
		check_pci(check, name);
		return;
	}
	for (const struct dpdk_driver *driver = dpdk_drivers; driver->name != NULL; driver++) {
		if (driver->vendor == 0 &&
		    strncmp(arguments, driver->name, strlen(driver->name)) == 0) {
			check_library(check, driver);
			return;
		}
	}
}
