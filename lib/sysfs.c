#include "lib/sysfs.h"

#include <glob.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Declares `path`, and fills it from the function's format and arguments. */
#define FORMAT_PATH(path, format)                                                                  \
	char path[PATH_MAX];                                                                       \
	va_list arguments;                                                                         \
	va_start(arguments, format);                                                               \
	vsnprintf(path, sizeof(path), format, arguments);                                          \
	va_end(arguments)

struct sysfs_text sysfs_field(const char *label, const char *path)
{
	FILE *file = fopen(path, "re");
	struct sysfs_text found = {""};
	char line[sizeof(found.text)];

	if (file == NULL)
		return found;
	while (fgets(line, sizeof(line), file) != NULL) {
		if (strncmp(line, label, strlen(label)) == 0) {
			line[strcspn(line, "\n")] = '\0';
			snprintf(found.text, sizeof(found.text), "%s", line + strlen(label));
			break;
		}
	}
	fclose(file);
	return found;
}

static struct sysfs_text last_part(const char *path)
{
	struct sysfs_text part;

	snprintf(part.text, sizeof(part.text), "%s", basename(path));
	return part;
}

struct sysfs_text sysfs_line(const char *path, ...)
{
	FORMAT_PATH(whole, path);
	return sysfs_field("", whole);
}

unsigned long sysfs_number(const char *label, const char *path, ...)
{
	FORMAT_PATH(whole, path);
	return strtoul(sysfs_field(label, whole).text, NULL, 0);
}

struct sysfs_text sysfs_link(const char *path, ...)
{
	FORMAT_PATH(whole, path);
	char target[PATH_MAX];
	ssize_t length = readlink(whole, target, sizeof(target) - 1);

	target[MAX(length, 0)] = '\0';
	return last_part(target);
}

struct sysfs_text sysfs_find(const char *pattern, ...)
{
	FORMAT_PATH(whole, pattern);
	struct sysfs_text found = {""};
	glob_t paths;

	if (glob(whole, GLOB_BRACE, NULL, &paths) == 0) {
		found = last_part(paths.gl_pathv[0]);
		globfree(&paths);
	}
	return found;
}
