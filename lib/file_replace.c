#include "lib/file_replace.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Only root may give a file away, so for others the owner may change. */
static bool inherit(int descriptor, const struct stat *old)
{
	mode_t mask = umask(0);

	umask(mask);
	if (old == NULL)
		return fchmod(descriptor, 0666 & ~mask) == 0;
	return (fchown(descriptor, old->st_uid, old->st_gid) == 0 || errno == EPERM) &&
	       fchmod(descriptor, old->st_mode & 0777) == 0;
}

static void sync_folder_of(char *path)
{
	int folder = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (folder >= 0)
		fsync(folder);
	close_keeping_errno(folder);
}

bool file_replace(const char *path, bool (*write)(FILE *file, const void *content),
		  const void *content, struct error *error)
{
	char target[PATH_MAX];
	char draft[PATH_MAX + sizeof(".XXXXXX")];
	struct stat old;
	bool exists = stat(path, &old) == 0;

	if (exists && !S_ISREG(old.st_mode))
		return error_set(error, "%s: it is not an ordinary file", path);
	if (realpath(path, target) == NULL)
		snprintf(target, sizeof(target), "%s", path);
	snprintf(draft, sizeof(draft), "%s.XXXXXX", target);

	int descriptor = mkostemp(draft, O_CLOEXEC);
	FILE *file = descriptor >= 0 ? fdopen(descriptor, "w") : NULL;
	bool is_saved = file != NULL && inherit(descriptor, exists ? &old : NULL) &&
			write(file, content) && fflush(file) == 0 && fsync(descriptor) == 0 &&
			rename(draft, target) == 0;

	if (is_saved)
		sync_folder_of(target);
	else
		error_set(error, "%s: cannot be written: %s", path, strerror(errno));
	if (!is_saved && descriptor >= 0)
		unlink(draft);
	if (file != NULL)
		fclose(file);
	else
		close_keeping_errno(descriptor);
	return is_saved;
}
