#include "control/show/table.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/text.h"

enum {
	LONGEST_CELL = 1024,
};

struct table table_with(const char *const *headings)
{
	struct table table = {.headings = headings};

	for (; headings[table.column_count] != NULL; table.column_count++) {
		const char *heading = headings[table.column_count];

		table_add(&table, "%s", heading + (heading[0] == '>'));
	}
	return table;
}

void table_add(struct table *table, const char *format, ...)
{
	char text[LONGEST_CELL];
	va_list arguments;

	va_start(arguments, format);
	text_format_safely(text, sizeof(text), format, arguments);
	va_end(arguments);
	if (table->cell_count == table->capacity) {
		table->capacity = 2 * table->capacity + TABLE_MAX_COLUMNS;
		table->cells =
			must_have(reallocarray(table->cells, table->capacity, sizeof(char *)));
	}
	table->cells[table->cell_count++] = must_format("%s", text);
}

struct count_text count_format(int64_t count)
{
	struct count_text out = {0};
	char digits[21];
	int length = snprintf(digits, sizeof(digits), "%" PRId64, count);

	for (int i = 0, used = 0; i < length; i++) {
		if (i > 0 && (length - i) % 3 == 0)
			out.text[used++] = ',';
		out.text[used++] = digits[i];
	}
	return out;
}

void table_add_count(struct table *table, int64_t count)
{
	table_add(table, "%s", count_format(count).text);
}

static void print_row(const struct table *table, char *const *cells, const int *widths)
{
	size_t count = table->column_count;

	while (count > 0 && cells[count - 1][0] == '\0')
		count--;
	for (size_t i = 0; i < count; i++) {
		int left_aligned = i + 1 < count ? -widths[i] : 0;

		if (widths[i] == 0)
			continue;
		printf("%s%*s", i > 0 ? "  " : "",
		       table->headings[i][0] == '>' ? widths[i] : left_aligned, cells[i]);
	}
	if (count > 0)
		putchar('\n');
}

/* A column with nothing in it is left out, unless it is the last. */
static void print_rows(const struct table *table)
{
	int widths[TABLE_MAX_COLUMNS] = {0};

	for (size_t column = 0; column < table->column_count; column++) {
		size_t width = 0;

		for (size_t i = table->column_count + column; i < table->cell_count;
		     i += table->column_count)
			width = MAX(width, strlen(table->cells[i]));
		if (width > 0 || column + 1 == table->column_count)
			widths[column] = (int)MAX(width, strlen(table->cells[column]));
	}
	for (size_t i = 0; i + table->column_count <= table->cell_count; i += table->column_count)
		print_row(table, table->cells + i, widths);
}

void table_finish(struct table *table, const char *if_empty)
{
	if (table->cell_count > table->column_count)
		print_rows(table);
	else
		puts(if_empty);
	for (size_t i = 0; i < table->cell_count; i++)
		free(table->cells[i]);
	free(table->cells);
}
