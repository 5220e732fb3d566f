#include "lib/log.h"

#include <inttypes.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include "lib/clock.h"
#include "lib/text.h"

enum {
	MAX_BUCKETS = 64,
	BURST = 30,
	LINES_PER_SECOND = 1,
	DEBUG_LINES_PER_SECOND = 100,
};

const char *const log_level_names[] = {"error", "warning", "info", "debug", NULL};

/* The token bucket of the lines with one format. */
struct bucket {
	const char *format;
	double paid_until_s;
};

static const char *program = "ramify";
static enum log_level shown = LOG_LEVEL_INFO;
static bool is_server;
static struct bucket buckets[MAX_BUCKETS];
static uint64_t suppressed;
static uint64_t suppressed_reported;

void log_set_program(const char *name)
{
	program = name;
}

void log_set_level(enum log_level level)
{
	shown = level;
}

bool log_shows(enum log_level level)
{
	return level <= shown;
}

void log_become_server(void)
{
	is_server = true;
}

uint64_t log_suppressed(void)
{
	return suppressed;
}

/* See "Environment variables" in systemd.exec(5). */
static bool goes_to_journal(void)
{
	const char *stream = getenv("JOURNAL_STREAM");
	char ours[48] = "";
	struct stat file;

	if (stream == NULL || fstat(STDERR_FILENO, &file) != 0)
		return false;
	text_append(ours, sizeof(ours), "%ju:%ju", (uintmax_t)file.st_dev, (uintmax_t)file.st_ino);
	return strcmp(stream, ours) == 0;
}

static void print(enum log_level level, const char *line)
{
	static const int priorities[] = {LOG_ERR, LOG_WARNING, LOG_INFO, LOG_DEBUG};
	bool is_plain = level == LOG_LEVEL_INFO;

	if (goes_to_journal())
		fprintf(stderr, "<%d>%s\n", priorities[level], line);
	else
		fprintf(stderr, "%s: %s%s%s\n", program, is_plain ? "" : log_level_names[level],
			is_plain ? "" : ": ", line);
}

static bool would_block(void)
{
	return poll(&(struct pollfd){.fd = STDERR_FILENO, .events = POLLOUT}, 1, 0) == 0;
}

static bool is_within_rate(enum log_level level, const char *format)
{
	double cost_s =
		1.0 / (level == LOG_LEVEL_DEBUG ? DEBUG_LINES_PER_SECOND : LINES_PER_SECOND);
	double now_s = clock_now_s();
	struct bucket *bucket = buckets;

	while (bucket < buckets + MAX_BUCKETS - 1 && bucket->format != NULL &&
	       bucket->format != format)
		bucket++;
	bucket->format = format;
	if (bucket->paid_until_s > now_s + (BURST - 1) * cost_s)
		return false;
	bucket->paid_until_s = MAX(bucket->paid_until_s, now_s) + cost_s;
	return true;
}

void log_report_suppressed(void)
{
	char line[128] = "";

	if (suppressed == suppressed_reported || would_block())
		return;
	text_append(line, sizeof(line),
		    "%" PRIu64 " lines were left out of the log, since they came too fast",
		    suppressed - suppressed_reported);
	print(LOG_LEVEL_WARNING, line);
	suppressed_reported = suppressed;
}

PRINTF_LIKE(2, 0)
static void write_line(enum log_level level, const char *format, va_list arguments)
{
	char line[2048];

	if (!log_shows(level))
		return;
	if (is_server && (!is_within_rate(level, format) || would_block())) {
		suppressed++;
		return;
	}
	text_format_safely(line, sizeof(line), format, arguments);
	print(level, line);
	log_report_suppressed();
}

void log_at(enum log_level level, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	write_line(level, format, arguments);
	va_end(arguments);
}

int log_usage(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	write_line(LOG_LEVEL_INFO, format, arguments);
	va_end(arguments);
	fprintf(stderr, "Try '%s --help'.\n", program);
	return EXIT_USAGE;
}

int log_bad_option(int result, const char *argument)
{
	return result == ':' ? log_usage("%s needs a value", argument)
			     : log_usage("unknown option '%s'", argument);
}

int log_if_output_failed(int status)
{
	if (fflush(stdout) == 0 && !ferror(stdout))
		return status;
	log_error("cannot write to standard output");
	return EXIT_FAILED;
}
