/* The few helpers that every layer needs. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))
/* As in <sys/param.h>. They may evaluate an argument twice. */
#ifndef MIN
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#endif
/* A NULL-terminated list of keys or choices. */
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define PRINTF_LIKE(string, first) __attribute__((format(printf, string, first)))

enum exit_status {
	EXIT_DONE = 0,
	EXIT_FAILED = 1,
	EXIT_USAGE = 2,
};

/*
 * These end the program when memory runs out, so they are for start-up and for tools. A running
 * router allocates with malloc and refuses the request that it cannot serve.
 */
void *must_have(void *allocation) __attribute__((returns_nonnull));
void must_succeed(bool had_memory);
void *must_calloc(size_t count, size_t size) __attribute__((returns_nonnull));
char *must_format(const char *format, ...) PRINTF_LIKE(1, 2) __attribute__((returns_nonnull));
/* For a large array of which little may be used: a page costs nothing until it is written. */
void *must_map_zeros(size_t count, size_t size) __attribute__((returns_nonnull));
/* Before it is touched: for a large one that is read at random, and will be filled. */
void prefer_large_pages(void *array, size_t count, size_t size);
void unmap_zeros(void *array, size_t count, size_t size);

/* A copy on the heap, even of nothing. NULL if memory ran out. */
void *duplicate(const void *bytes, size_t size);
/* For qsort and bsearch, of items that begin with a uint32_t. */
int compare_uint32(const void *a, const void *b);

/* Takes -1 too, and returns -1. */
int close_keeping_errno(int descriptor);
/* The usual soft limit is less than one descriptor for each of the most ports. */
void allow_many_files(void);
