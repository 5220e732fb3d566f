#include "lib/util.h"

#include <errno.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "lib/log.h"

void *must_have(void *allocation)
{
	if (allocation == NULL) {
		log_error("out of memory");
		exit(EXIT_FAILED);
	}
	return allocation;
}

void must_succeed(bool had_memory)
{
	if (!had_memory)
		must_have(NULL);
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

void *must_map_zeros(size_t count, size_t size)
{
	void *array = mmap(NULL, count * size, PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	return must_have(array == MAP_FAILED ? NULL : array);
}

void prefer_large_pages(void *array, size_t count, size_t size)
{
	madvise(array, count * size, MADV_HUGEPAGE);
}

void unmap_zeros(void *array, size_t count, size_t size)
{
	if (array != NULL)
		munmap(array, count * size);
}

int close_keeping_errno(int descriptor)
{
	int cause = errno;

	if (descriptor >= 0)
		close(descriptor);
	errno = cause;
	return -1;
}

void allow_many_files(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
		limit.rlim_cur = limit.rlim_max;
		setrlimit(RLIMIT_NOFILE, &limit);
	}
}

void *duplicate(const void *bytes, size_t size)
{
	void *copy = malloc(MAX(size, 1U));

	return copy != NULL && size > 0 ? memcpy(copy, bytes, size) : copy;
}

int compare_uint32(const void *a, const void *b)
{
	uint32_t first = *(const uint32_t *)a;
	uint32_t second = *(const uint32_t *)b;

	return (first > second) - (first < second);
}
