#include "lib/util.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "lib/log.h"

void *must_have(void *allocation)
{
	if (allocation == NULL) {
		log_error("out of memory");
		exit(EXIT_FAILED);
	}
	return allocation;
}

void *must_calloc(size_t count, size_t size)
{
	return must_have(calloc(count > 0 ? count : 1, size));
}

char *must_format(const char *format, ...)
{
	char *text = NULL;
	va_list arguments;

	va_start(arguments, format);
	int length = vasprintf(&text, format, arguments);
	va_end(arguments);
	return must_have(length < 0 ? NULL : text);
}
