/* One line a message on standard error. Control characters in it are escaped. */
#pragma once

#include <stdint.h>

#include "lib/util.h"

/* Names the program at the start of each line. */
void log_set_program(const char *name);

enum log_level {
	LOG_LEVEL_ERROR,
	LOG_LEVEL_WARNING,
	LOG_LEVEL_INFO,
	LOG_LEVEL_DEBUG,
};

extern const char *const log_level_names[];

/* It is LOG_LEVEL_INFO at first. */
void log_set_level(enum log_level level);
bool log_shows(enum log_level level);
/*
 * From now on, lines are rate-limited for each format string, and writing never blocks. Dropped
 * lines are counted, and reported after the next line or by log_report_suppressed.
 */
void log_become_server(void);
void log_report_suppressed(void);
uint64_t log_suppressed(void);

void log_at(enum log_level level, const char *format, ...) PRINTF_LIKE(2, 3);
#define log_debug(...) log_at(LOG_LEVEL_DEBUG, __VA_ARGS__)
#define log_info(...) log_at(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_warning(...) log_at(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_error(...) log_at(LOG_LEVEL_ERROR, __VA_ARGS__)

/* Reports a wrong command line, points to --help, and returns EXIT_USAGE. */
int log_usage(const char *format, ...) PRINTF_LIKE(1, 2);
/* The same for what getopt_long returned, given an option string that begins with ':'. */
int log_bad_option(int result, const char *argument);

/* For the end of main: `status`, or EXIT_FAILED with a message if standard output lost anything. */
int log_if_output_failed(int status);
