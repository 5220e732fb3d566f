#include "lib/error.h"

#include <stdarg.h>

#include "lib/text.h"

bool error_set(struct error *error, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	text_format_safely(error->message, sizeof(error->message), format, arguments);
	va_end(arguments);
	return false;
}

bool error_locate(struct error *error, const char *place_format, ...)
{
	struct error cause = *error;
	char place[512];
	va_list arguments;

	va_start(arguments, place_format);
	text_format_safely(place, sizeof(place), place_format, arguments);
	va_end(arguments);
	return error_set(error, "%s: %s", place, cause.message);
}
