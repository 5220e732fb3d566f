#include "lib/file_replace.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "lib/log.h"

#define ACL_ATTRIBUTE "system.posix_acl_access"

/* If the original has no ACL, remove any that the new file got from its folder's default. */
static bool inherit_acl(int temp, const char *original)
{
	char *acl = malloc(XATTR_SIZE_MAX);

	if (acl == NULL)
		return false;

	ssize_t size = getxattr(original, ACL_ATTRIBUTE, acl, XATTR_SIZE_MAX);
	bool is_done = size < 0 || fsetxattr(temp, ACL_ATTRIBUTE, acl, (size_t)size, 0) == 0;

	if (size < 0)
		fremovexattr(temp, ACL_ATTRIBUTE);
	free(acl);
	return is_done;
}

/* chown fails without CAP_CHOWN. Saving the content matters more, so that is no error. */
static bool try_chown(int temp, uid_t owner, gid_t group)
{
	return fchown(temp, owner, group) == 0 || errno == EPERM;
}

/* The owner comes last, since only a file's owner can set its mode. */
static bool inherit(int temp, const char *original)
{
	struct stat old;

	if (stat(original, &old) != 0) {
		mode_t mask = umask(0);

		umask(mask);
		return fchmod(temp, 0666 & ~mask) == 0;
	}
	return try_chown(temp, (uid_t)-1, old.st_gid) && inherit_acl(temp, original) &&
	       fchmod(temp, old.st_mode & 0777) == 0 && try_chown(temp, old.st_uid, (gid_t)-1);
}

static void sync_folder_of(char *path)
{
	int folder = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (folder >= 0)
		fsync(folder);
	close_keeping_errno(folder);
}

/* Gives `target` the mode and owner of `original`. Returns false with errno set on failure. */
static bool put_in_place(const char *target, const char *original,
			 bool (*write)(FILE *file, const void *content), const void *content)
{
	char temp[PATH_MAX + sizeof(".XXXXXX")];

	snprintf(temp, sizeof(temp), "%s.XXXXXX", target);

	int descriptor = mkostemp(temp, O_CLOEXEC);
	FILE *file = descriptor >= 0 ? fdopen(descriptor, "w") : NULL;
	bool is_saved = file != NULL && inherit(descriptor, original) && write(file, content) &&
			fflush(file) == 0 && fsync(descriptor) == 0 && rename(temp, target) == 0;
	int cause = errno;

	if (is_saved)
		sync_folder_of(temp);
	else if (descriptor >= 0)
		unlink(temp);
	if (file != NULL)
		fclose(file);
	else
		close_keeping_errno(descriptor);
	errno = cause;
	return is_saved;
}

static bool is_ordinary_or_absent(const char *path, struct error *error)
{
	struct stat file;

	return stat(path, &file) != 0 || S_ISREG(file.st_mode) ||
	       error_set(error, "%s: it is not an ordinary file", path);
}

bool file_replace(const char *path, bool (*write)(FILE *file, const void *content),
		  const void *content, struct error *error)
{
	char target[PATH_MAX];

	if (!is_ordinary_or_absent(path, error))
		return false;
	if (realpath(path, target) == NULL)
		snprintf(target, sizeof(target), "%s", path);
	return put_in_place(target, target, write, content) ||
	       error_set(error, "%s: cannot be written: %s", path, strerror(errno));
}

static bool write_copy(FILE *file, const void *path)
{
	int source = open(path, O_RDONLY | O_CLOEXEC);
	char block[BUFSIZ];
	ssize_t length = -1;

	while (source >= 0 && (length = read(source, block, sizeof(block))) > 0 &&
	       fwrite(block, (size_t)length, 1, file) == 1)
		continue;
	close_keeping_errno(source);
	return length == 0;
}

/* Not a hard link: Linux refuses one to another user's file, and to another file system. */
bool file_back_up(const char *path, const char *backup, struct error *error)
{
	return is_ordinary_or_absent(path, error) &&
	       (put_in_place(backup, path, write_copy, path) ||
		error_set(error, "%s: cannot be kept as %s: %s", path, backup, strerror(errno)));
}

void file_warn_of_new_owner(const char *path, const struct stat *before)
{
	struct stat now;

	if (stat(path, &now) == 0 && (now.st_uid != before->st_uid || now.st_gid != before->st_gid))
		log_warning("%s: keeping its owner needs CAP_CHOWN; to give it back, run chown "
			    "%u:%u on it",
			    path, before->st_uid, before->st_gid);
}
