/* What the user who will run the router is allowed to do. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "control/preflight/state.h"

#include <linux/capability.h>

static uint64_t own_capabilities(void)
{
	struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};

	if (syscall(SYS_capget, &header, sets) != 0)
		return UINT64_MAX;
	return (uint64_t)sets[1].effective << 32 | sets[0].effective;
}

/* The capabilities that we check for, as the unit and its drop-ins grant them. */
static uint64_t service_capabilities(void)
{
	uint64_t given = 1ULL << CAP_NET_ADMIN | 1ULL << CAP_NET_RAW | 1ULL << CAP_BPF |
			 1ULL << CAP_IPC_LOCK;
	glob_t files;

	if (glob(DROP_INS "/*.conf", 0, NULL, &files) != 0)
		return given;
	for (size_t i = 0; i < files.gl_pathc; i++) {
		struct sysfs_text added = sysfs_field("AmbientCapabilities=", files.gl_pathv[i]);

		if (strstr(added.text, "CAP_SYS_ADMIN") != NULL)
			given |= 1ULL << CAP_SYS_ADMIN;
		if (strstr(added.text, "CAP_DAC_OVERRIDE") != NULL)
			given |= 1ULL << CAP_DAC_OVERRIDE;
	}
	globfree(&files);
	return given;
}

void preflight_user_is_caller(struct preflight_user *user)
{
	const struct passwd *entry = getpwuid(geteuid());

	*user = (struct preflight_user){.id = geteuid(),
					.groups = {getegid()},
					.group_count = 1,
					.is_caller = true,
					.capabilities = own_capabilities()};
	if (entry != NULL)
		snprintf(user->name, sizeof(user->name), "%s", entry->pw_name);
	else
		snprintf(user->name, sizeof(user->name), "%u", user->id);
}

bool preflight_user_find(struct preflight_user *user, const char *name)
{
	const struct passwd *entry = getpwnam(name);

	if (entry == NULL)
		return false;
	/* A shell of the service's user lacks what the unit would give it. */
	*user = (struct preflight_user){.id = entry->pw_uid,
					.group_count = MAX_USER_GROUPS,
					.is_caller = entry->pw_uid == geteuid() &&
						     strcmp(name, SERVICE_USER) != 0};
	user->capabilities = user->is_caller ? own_capabilities()
			     : user->id == 0 ? UINT64_MAX
					     : service_capabilities();
	snprintf(user->name, sizeof(user->name), "%s", name);
	if (getgrouplist(name, entry->pw_gid, user->groups, &user->group_count) < 0)
		user->group_count = MAX_USER_GROUPS;
	return true;
}

static bool is_in_group(const struct preflight_user *user, gid_t group)
{
	for (int i = 0; i < user->group_count; i++) {
		if (user->groups[i] == group)
			return true;
	}
	return false;
}

/* 0, or the error that opening it would give. */
static int refusal_of(const struct preflight_user *user, const char *path)
{
	struct stat file;

	if (user->is_caller)
		return faccessat(AT_FDCWD, path, R_OK | W_OK, AT_EACCESS) == 0 ? 0 : errno;
	if (stat(path, &file) != 0)
		return errno;

	mode_t needed = file.st_uid == user->id		 ? S_IRUSR | S_IWUSR
			: is_in_group(user, file.st_gid) ? S_IRGRP | S_IWGRP
							 : S_IROTH | S_IWOTH;

	return preflight_user_has(user, CAP_DAC_OVERRIDE) || (file.st_mode & needed) == needed
		       ? 0
		       : EACCES;
}

void preflight_check_access(struct preflight *check, const char *path, const char *udev_match)
{
	int refusal = refusal_of(&check->user, path);

	if (refusal == 0)
		return;
	/* A file mode would give EACCES. EPERM comes from the cgroup's device list. */
	if (refusal == EPERM) {
		preflight_need(
			check, NEED_FATAL,
			"the service may not open %s; add DeviceAllow=%s with 'systemctl edit "
			"ramifyd'",
			path, path);
		return;
	}

	const struct group *group = getgrgid(check->user.groups[0]);

	preflight_need(check, NEED_FATAL, "the user %s may not open %s: %s", check->user.name, path,
		       strerror(refusal));
	preflight_command(
		check,
		"echo '%s, GROUP=\"%s\", MODE=\"0660\"' >> /etc/udev/rules.d/90-ramify.rules",
		udev_match, group != NULL ? group->gr_name : check->user.name);
	preflight_command(check, "udevadm control --reload");
	preflight_command(check, "udevadm trigger --settle %s", path);
}
