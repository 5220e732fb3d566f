/* One line a message on standard error. Control characters in it are escaped. */
#pragma once

#include "lib/util.h"

/* Names the program at the start of each line. */
void log_set_program(const char *name);

void log_info(const char *format, ...) PRINTF_LIKE(1, 2);
void log_warning(const char *format, ...) PRINTF_LIKE(1, 2);
void log_error(const char *format, ...) PRINTF_LIKE(1, 2);

/* Reports a wrong command line, points to --help, and returns EXIT_USAGE. */
int log_usage(const char *format, ...) PRINTF_LIKE(1, 2);
/* The same for what getopt_long returned, given an option string that begins with ':'. */
int log_bad_option(int result, const char *argument);

/* For the end of main: `status`, or EXIT_FAILED with a message if standard output lost anything. */
int log_if_output_failed(int status);
