/* GML: keys with numbers, strings or bracketed lists. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "config/topology/formats.h"

enum {
	DEEPEST_LIST = 32,
	LONGEST_WORD = 127,
};

struct scanner {
	const char *next;
	const char *end;
	unsigned line;
	struct error *error;
};

static json_t *fail(struct scanner *scanner, const char *cause)
{
	error_set(scanner->error, "line %u: not valid GML: %s", scanner->line, cause);
	return NULL;
}

/* Returns the next character that means something, without taking it; 0 at the end. */
static char peek(struct scanner *scanner)
{
	for (bool is_comment = false; scanner->next < scanner->end; scanner->next++) {
		char next = *scanner->next;

		is_comment = next == '#' || (is_comment && next != '\n');
		if (!is_comment && !isspace((unsigned char)next))
			return next;
		scanner->line += next == '\n';
	}
	return 0;
}

static bool take_word(struct scanner *scanner, char word[LONGEST_WORD + 1])
{
	size_t length = 0;

	peek(scanner);
	while (scanner->next < scanner->end && length < LONGEST_WORD &&
	       (isalnum((unsigned char)*scanner->next) ||
		(*scanner->next != '\0' && strchr("_+-.", *scanner->next) != NULL)))
		word[length++] = *scanner->next++;
	word[length] = '\0';
	return length > 0;
}

static json_t *take_string(struct scanner *scanner)
{
	const char *start = scanner->next + 1;
	const char *close = memchr(start, '"', (size_t)(scanner->end - start));

	if (close == NULL)
		return fail(scanner, "a string has no end");

	json_t *string = json_stringn(start, (size_t)(close - start));

	for (; scanner->next <= close; scanner->next++)
		scanner->line += *scanner->next == '\n';
	return string != NULL ? string : fail(scanner, "a string is not UTF-8");
}

static json_t *take_number(struct scanner *scanner)
{
	char word[LONGEST_WORD + 1];
	char *end = word;
	double number = take_word(scanner, word) ? strtod(word, &end) : 0;

	if (end == word || *end != '\0')
		return fail(scanner, "a key has no number, string or list after it");
	if (!isfinite(number))
		return json_null();
	return strpbrk(word, ".eE") == NULL ? json_integer(strtoll(word, NULL, 10))
					    : json_real(number);
}

/* Nodes and edges are gathered in arrays. Of another key that is repeated the last counts. */
static void add(json_t *list, const char *key, json_t *value)
{
	const char *plural = strcmp(key, "node") == 0	? "nodes"
			     : strcmp(key, "edge") == 0 ? "edges"
							: NULL;

	if (plural == NULL) {
		json_object_set_new(list, key, value);
		return;
	}
	if (!json_is_array(json_object_get(list, plural)))
		json_object_set_new(list, plural, json_array());
	json_array_append_new(json_object_get(list, plural), value);
}

static json_t *take_list(struct scanner *scanner, unsigned depth);

static json_t *take_value(struct scanner *scanner, unsigned depth)
{
	if (peek(scanner) == '"')
		return take_string(scanner);
	if (peek(scanner) != '[')
		return take_number(scanner);
	scanner->next++;
	return depth < DEEPEST_LIST ? take_list(scanner, depth + 1)
				    : fail(scanner, "lists are nested too deeply");
}

static json_t *take_list(struct scanner *scanner, unsigned depth)
{
	json_t *list = json_object();
	char key[LONGEST_WORD + 1];

	while (peek(scanner) != (depth > 0 ? ']' : 0)) {
		json_t *value = take_word(scanner, key)
					? take_value(scanner, depth)
					: fail(scanner, peek(scanner) == 0 ? "a list has no end"
									   : "a key is expected");

		if (value == NULL) {
			json_decref(list);
			return NULL;
		}
		add(list, key, value);
	}
	scanner->next += depth > 0;
	return list;
}

json_t *gml_parse(const char *text, size_t length, struct error *error)
{
	struct scanner scanner = {text, text + length, 1, error};
	json_t *file = take_list(&scanner, 0);
	json_t *graph = json_incref(json_object_get(file, "graph"));

	if (file != NULL && graph == NULL)
		fail(&scanner, "there is no graph [...]");
	json_decref(file);
	return graph;
}
