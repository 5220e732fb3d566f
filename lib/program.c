#include "lib/program.h"

#include <errno.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

bool program_run(const char *const *arguments, const char *package, const char *folder, int input,
		 int output, struct error *error)
{
	posix_spawn_file_actions_t actions;
	int status = 0;
	pid_t child;

	posix_spawn_file_actions_init(&actions);
	if (folder != NULL)
		posix_spawn_file_actions_addchdir_np(&actions, folder);
	if (input >= 0)
		posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
	if (output >= 0)
		posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);

	int failure = posix_spawnp(&child, arguments[0], &actions, NULL, (char *const *)arguments,
				   environ);

	posix_spawn_file_actions_destroy(&actions);
	if (failure != 0)
		return error_set(error, "cannot run %s: %s; install %s", arguments[0],
				 strerror(failure), package);
	while (waitpid(child, &status, 0) < 0 && errno == EINTR)
		continue;
	return status == 0 || error_set(error, "%s has failed", arguments[0]);
}
