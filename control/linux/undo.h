/* A log of how to undo each change that we have made to Linux. */
#pragma once

#include "lib/netlink.h"

struct undo_log {
	struct undo *last;
};

void undo_add_request(struct undo_log *undo_log, const struct netlink_request *undo);
/* Logs the deletion of what `made` has created: the same message, with another type. */
void undo_add_deletion(struct undo_log *undo_log, const struct netlink_request *made,
		       uint16_t type);
/* Writes /proc/sys/net/FAMILY/conf/INTERFACE/KEY. */
bool undo_set_sysctl(struct undo_log *undo_log, const char *family, const char *interface,
		     const char *key, const char *value);
void undo_stop_vlan_stripping(struct undo_log *undo_log, const char *interface);
/* Undoes the changes, newest first. Those whose interface is gone are skipped. */
void undo_all(struct undo_log *undo_log);
