/* Reading the small files of /sys and /proc. */
#pragma once

#include <limits.h>
#include <string.h>

#include "lib/util.h"

struct sysfs_text {
	char text[NAME_MAX + 1]; /* empty if there is no such file */
};

struct sysfs_text sysfs_line(const char *path, ...) PRINTF_LIKE(1, 2);
/* The basename of a symbolic link's target. */
struct sysfs_text sysfs_link(const char *path, ...) PRINTF_LIKE(1, 2);
/* The basename of the first path that matches a glob pattern. */
struct sysfs_text sysfs_find(const char *pattern, ...) PRINTF_LIKE(1, 2);
/* What follows `label` on the line that begins with it. */
struct sysfs_text sysfs_field(const char *label, const char *path);
/* The same as a number; 0 if there is none. */
unsigned long sysfs_number(const char *label, const char *path, ...) PRINTF_LIKE(2, 3);

static inline bool sysfs_is(struct sysfs_text found, const char *text)
{
	return strcmp(found.text, text) == 0;
}
