#include "control/linux/undo.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/interface.h"
#include "lib/log.h"
#include "lib/sysfs.h"

struct undo {
	struct undo *previous;
	void (*run)(struct undo *undo);
	union {
		struct netlink_request request;
		struct {
			char name[128]; /* of a file or an interface */
			struct sysfs_text value;
		};
	};
};

static struct undo *add(struct undo_log *undo_log, void (*run)(struct undo *undo))
{
	struct undo *undo = must_calloc(1, sizeof(*undo));

	undo->previous = undo_log->last;
	undo->run = run;
	return undo_log->last = undo;
}

static void send_request(struct undo *undo)
{
	netlink_talk(&undo->request, NULL, NULL, NULL);
}

void undo_add_request(struct undo_log *undo_log, const struct netlink_request *undo)
{
	add(undo_log, send_request)->request = *undo;
}

void undo_add_deletion(struct undo_log *undo_log, const struct netlink_request *made, uint16_t type)
{
	undo_add_request(undo_log, made);
	undo_log->last->request.header.nlmsg_type = type;
	undo_log->last->request.header.nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK;
}

static bool write_file(const char *path, const char *text)
{
	int file = open(path, O_WRONLY | O_CLOEXEC);
	bool is_written = file >= 0 && write(file, text, strlen(text)) > 0;

	close_keeping_errno(file);
	return is_written;
}

static void restore_sysctl(struct undo *undo)
{
	write_file(undo->name, undo->value.text);
}

bool undo_set_sysctl(struct undo_log *undo_log, const char *family, const char *interface,
		     const char *key, const char *value)
{
	char path[sizeof(undo_log->last->name)];

	snprintf(path, sizeof(path), "/proc/sys/net/%s/conf/%s/%s", family, interface, key);

	struct sysfs_text old = sysfs_line("%s", path);

	if (sysfs_is(old, value))
		return true;
	if (sysfs_is(old, "") || !write_file(path, value))
		return false;

	struct undo *undo = add(undo_log, restore_sysctl);

	memcpy(undo->name, path, sizeof(path));
	undo->value = old;
	return true;
}

static void restore_vlan_stripping(struct undo *undo)
{
	interface_set_vlan_stripping(undo->name, true);
}

void undo_stop_vlan_stripping(struct undo_log *undo_log, const char *interface)
{
	if (!interface_strips_vlans(interface))
		return;
	if (interface_set_vlan_stripping(interface, false))
		snprintf(add(undo_log, restore_vlan_stripping)->name, sizeof(undo_log->last->name),
			 "%s", interface);
	else
		log_warning("%s strips VLAN tags before XDP sees them, so tagged streams will pass "
			    "for untagged; use driver packet on a trunk",
			    interface);
}

void undo_all(struct undo_log *undo_log)
{
	while (undo_log->last != NULL) {
		struct undo *undo = undo_log->last;

		undo_log->last = undo->previous;
		undo->run(undo);
		free(undo);
	}
}
