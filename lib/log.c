#include "lib/log.h"

#include <stdarg.h>
#include <stdio.h>

#include "lib/text.h"

static const char *program = "ramify";

void log_set_program(const char *name)
{
	program = name;
}

PRINTF_LIKE(2, 0) static void write_line(const char *level, const char *format, va_list arguments)
{
	char line[2048];

	text_format_safely(line, sizeof(line), format, arguments);
	fprintf(stderr, "%s: %s%s\n", program, level, line);
}

void log_info(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	write_line("", format, arguments);
	va_end(arguments);
}

void log_warning(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	write_line("warning: ", format, arguments);
	va_end(arguments);
}

void log_error(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	write_line("error: ", format, arguments);
	va_end(arguments);
}

int log_usage(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	write_line("", format, arguments);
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
