#include "bench/replay/progress.h"

#include <unistd.h>

#include "control/show/table.h"
#include "lib/clock.h"

#define QUIET_AT_FIRST_S 1.0
#define TERMINAL_EVERY_S 0.25
#define LOG_EVERY_S 5.0

struct progress progress_start(void)
{
	return (struct progress){clock_now_s() + QUIET_AT_FIRST_S, isatty(STDERR_FILENO), false};
}

void progress_update(struct progress *progress, uint64_t packets,
		     const struct capture_reader *input)
{
	double now_s = clock_now_s();

	if (now_s < progress->next_s)
		return;

	double share = capture_file_progress(input);

	progress->next_s = now_s + (progress->is_terminal ? TERMINAL_EVERY_S : LOG_EVERY_S);
	progress->has_open_line = progress->is_terminal;
	fprintf(stderr, "%sreplayed %s packets", progress->is_terminal ? "\r" : "",
		count_format((int64_t)packets).text);
	if (share >= 0)
		fprintf(stderr, " (%.0f%%)", 100 * share);
	if (!progress->is_terminal)
		fputc('\n', stderr);
}

void progress_end(const struct progress *progress)
{
	if (progress->has_open_line)
		fputs("\r\033[K", stderr);
}
