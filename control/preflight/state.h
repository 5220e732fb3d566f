/* What the parts of the preflight check share. */
#pragma once

#include <sys/types.h>

#include "control/preflight/preflight.h"
#include "lib/sysfs.h"

#define SERVICE_USER "ramify"
#define DROP_INS "/etc/systemd/system/ramifyd.service.d"

enum {
	MAX_USER_GROUPS = 256,
};

/* The user that the router will run as. */
struct preflight_user {
	char name[LOGIN_NAME_MAX];
	uid_t id;
	gid_t groups[MAX_USER_GROUPS];
	int group_count;
	/* It is this process. Any other is assumed to have the unit's capabilities and limits. */
	bool is_caller;
	uint64_t capabilities; /* a bit for each */
};

enum need_severity {
	NEED_FATAL,
	NEED_WARNING, /* the start may fail, but need not */
};

struct need {
	enum need_severity severity;
	struct error cause;
	char commands[1024]; /* for root; each ends in a newline */
};

struct preflight {
	const struct config *config;
	struct preflight_user user;
	uint16_t port; /* the one being checked, or PORT_NONE */
	struct need *needs;
	size_t need_count;
	/* What the devices ask of memory. */
	uint64_t device_nodes; /* a bit for each NUMA node */
	bool has_pci_device;
	bool locks_memory;
	bool uses_physical_addresses;
};

struct dpdk_driver {
	const char *name;
	const char *library;
	const char *package;
	const char *modules; /* of Linux, as in "* igb_uio | vfio-pci"; may be empty */
	uint16_t vendor;     /* 0 if it has no PCI device */
	uint16_t device;
};

/* DPDK's drivers at build time, ended by a NULL name. Empty if they are linked statically. */
extern const struct dpdk_driver dpdk_drivers[];

/* needs.c */
void preflight_need(struct preflight *check, enum need_severity severity, const char *cause, ...)
	PRINTF_LIKE(3, 4);
/* Appends a command to the need that was added last. */
void preflight_command(struct preflight *check, const char *command, ...) PRINTF_LIKE(2, 3);
bool preflight_has_eal_option(const struct preflight *check, const char *option);

/* user.c */
void preflight_user_is_caller(struct preflight_user *user);
bool preflight_user_find(struct preflight_user *user, const char *name);
/* Adds a need unless the user can read and write that device, which exists. */
void preflight_check_access(struct preflight *check, const char *path, const char *udev_match);

static inline bool preflight_user_has(const struct preflight_user *user, unsigned capability)
{
	return (user->capabilities >> capability & 1) != 0;
}

/* dpdk.c, linux.c and memory.c */
void preflight_check_dpdk(struct preflight *check, const char *arguments);
void preflight_check_interface(struct preflight *check, const struct port_config *port);
void preflight_check_linux(struct preflight *check);
void preflight_check_memory(struct preflight *check);
