/* A table with aligned columns, for standard output. */
#pragma once

#include <stdint.h>

#include "lib/util.h"

enum {
	TABLE_MAX_COLUMNS = 16,
};

struct table {
	const char *const *headings; /* NULL-terminated; a leading '>' aligns a column right */
	size_t column_count;
	char **cells;
	size_t cell_count;
	size_t capacity;
};

#define TABLE_WITH(...) table_with(WORDS(__VA_ARGS__))

struct table table_with(const char *const *headings);
/* Cells fill the rows from left to right. */
void table_add(struct table *table, const char *format, ...) PRINTF_LIKE(2, 3);
void table_add_count(struct table *table, int64_t count);
/* Prints the table, or that line if it has no rows, and frees it. */
void table_finish(struct table *table, const char *if_empty);

struct count_text {
	char text[28];
};

/* 1234567 becomes "1,234,567". */
struct count_text count_format(int64_t count);
