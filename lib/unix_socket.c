#include "lib/unix_socket.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

const char *unix_socket_path(const char *given, const char *fallback)
{
	const char *from_environment = getenv("RAMIFY_SOCKET");

	if (given != NULL)
		return given;
	return from_environment != NULL && from_environment[0] != '\0' ? from_environment
								       : fallback;
}

static int open_for(const char *path, int flags, struct sockaddr_un *address)
{
	*address = (struct sockaddr_un){.sun_family = AF_UNIX};
	if (path[0] == '\0' || strlen(path) >= sizeof(address->sun_path)) {
		errno = path[0] == '\0' ? EINVAL : ENAMETOOLONG;
		return -1;
	}
	memcpy(address->sun_path, path, strlen(path));
	return socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0);
}

int unix_socket_connect(const char *path)
{
	struct sockaddr_un address;
	int descriptor = open_for(path, 0, &address);

	if (descriptor >= 0 &&
	    connect(descriptor, (struct sockaddr *)&address, sizeof(address)) != 0)
		return close_keeping_errno(descriptor);
	return descriptor;
}

static bool fail_on(const char *path, struct error *error)
{
	return error_set(error, "%s: cannot listen there: %s; choose another path with --socket",
			 path, strerror(errno));
}

static bool is_free(const char *path, struct error *error)
{
	struct stat status;

	if (lstat(path, &status) == 0 && !S_ISSOCK(status.st_mode))
		return error_set(error, "%s: it exists and is not a socket", path);

	int descriptor = unix_socket_connect(path);

	if (descriptor < 0)
		return errno == ENOENT || errno == ECONNREFUSED || fail_on(path, error);
	close(descriptor);
	return error_set(error, "%s: another daemon is listening there", path);
}

/* Fails with ESTALE if its last holder removed the file meanwhile. */
static int lock(const char *name)
{
	int file = open(name, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
	struct stat status;

	if (file < 0 || flock(file, LOCK_EX | LOCK_NB) != 0 || fstat(file, &status) != 0)
		return close_keeping_errno(file);
	errno = ESTALE;
	return status.st_nlink > 0 ? file : close_keeping_errno(file);
}

int unix_socket_claim(const char *path, struct error *error)
{
	if (!is_free(path, error))
		return -1;
	if (strcmp(path, DAEMON_SOCKET) == 0 || strcmp(path, CONTROLLER_SOCKET) == 0)
		mkdir(SOCKET_FOLDER, 0755);

	char *name = must_format("%s.lock", path);
	int claim = lock(name);

	if (claim < 0 && errno == ESTALE)
		claim = lock(name);
	if (claim < 0 && errno == EWOULDBLOCK)
		error_set(error, "%s: another daemon is starting there", path);
	else if (claim < 0)
		fail_on(path, error);
	free(name);
	return claim;
}

void unix_socket_release(const char *path, int claim)
{
	if (claim < 0)
		return;

	char *name = must_format("%s.lock", path);

	unlink(name);
	free(name);
	close(claim);
}

int unix_socket_listen(const char *path, struct error *error)
{
	struct sockaddr_un address;

	if (!is_free(path, error))
		return -1;
	unlink(path);

	int descriptor = open_for(path, SOCK_NONBLOCK, &address);
	mode_t mask = umask(0117);

	if (descriptor >= 0 &&
	    (bind(descriptor, (struct sockaddr *)&address, sizeof(address)) != 0 ||
	     listen(descriptor, SOMAXCONN) != 0))
		descriptor = close_keeping_errno(descriptor);
	if (descriptor < 0)
		fail_on(path, error);
	umask(mask);
	return descriptor;
}
