/* How to take back each change that we have made to Linux. */
#pragma once

#include "lib/netlink.h"

struct journal {
	struct undo *last;
};

void journal_add_request(struct journal *journal, const struct request *undo);
/* For what `made` has created: the same message as a deletion. */
void journal_add_deletion(struct journal *journal, const struct request *made, uint16_t type);
/* Writes a number under /proc/sys/net. Fails with errno set. */
bool journal_set_sysctl(struct journal *journal, int value, const char *path_format, ...)
	PRINTF_LIKE(3, 4);
void journal_stop_vlan_stripping(struct journal *journal, const char *interface);
/* Last first. What has gone with its interface is passed over. */
void journal_undo(struct journal *journal);
