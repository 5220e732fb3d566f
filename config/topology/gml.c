/* GML: keys with numbers, strings or bracketed lists. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "config/topology/formats.h"
#include "lib/json_syntax.h"
#include "lib/text.h"

enum {
	LONGEST_WORD = 127,
	LAST_CHARACTER = 0x10ffff,
};

struct scanner {
	const char *next;
	const char *end;
	unsigned line;
	struct error *error;
};

static PRINTF_LIKE(2, 3) json_t *fail(struct scanner *scanner, const char *cause, ...)
{
	struct error *error = scanner->error;
	va_list arguments;

	va_start(arguments, cause);
	text_format_safely(error->message, sizeof(error->message), cause, arguments);
	va_end(arguments);
	error_locate(error, "line %u: not valid GML", scanner->line);
	return NULL;
}

/* Returns the next character that means something, without taking it; 0 at the end. */
static char peek(struct scanner *scanner)
{
	for (bool is_comment = false; scanner->next < scanner->end; scanner->next++) {
		char next = *scanner->next;

		is_comment = next == '#' || (is_comment && next != '\n' && next != '\r');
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

/* Reads "&#252;", "&#xfc;" or "&amp;" and the like. Returns its length, or 0 if it is none. */
static size_t read_entity(const char *text, size_t length, unsigned long *code)
{
	static const char *const names[] = {"&amp;&", "&quot;\"", "&lt;<", "&gt;>", "&apos;'"};
	char entity[sizeof("&#x10ffff;")] = "";
	char *end = entity;

	memcpy(entity, text, MIN(length, sizeof(entity) - 1));
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		size_t size = strlen(names[i]) - 1;

		*code = (unsigned char)names[i][size];
		if (strncmp(entity, names[i], size) == 0)
			return size;
	}
	if (entity[1] == '#')
		*code = entity[2] == 'x' ? strtoul(entity + 3, &end, 16)
					 : strtoul(entity + 2, &end, 10);
	return *end == ';' && *code > 0 && *code <= LAST_CHARACTER ? (size_t)(end + 1 - entity) : 0;
}

static char *put_utf8(char *out, unsigned long code)
{
	static const unsigned char leads[] = {0, 0xc0, 0xe0, 0xf0};
	unsigned more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);

	*out++ = (char)(leads[more] | code >> 6 * more);
	while (more-- > 0)
		*out++ = (char)(0x80 | (code >> 6 * more & 0x3f));
	return out;
}

/* NULL if the result is not UTF-8. */
static json_t *decode(const char *text, const char *end, bool is_latin1)
{
	char *decoded = must_calloc((size_t)(end - text) + 1, 2);
	char *out = decoded;

	while (text < end) {
		unsigned long code;
		size_t size = *text == '&' ? read_entity(text, (size_t)(end - text), &code) : 0;

		if (size > 0)
			out = put_utf8(out, code);
		else if (is_latin1)
			out = put_utf8(out, (unsigned char)*text);
		else
			*out++ = *text;
		text += MAX(size, 1);
	}

	json_t *string = json_stringn(decoded, (size_t)(out - decoded));

	free(decoded);
	return string;
}

/* GML is defined in ISO 8859-1, but is mostly written in UTF-8. */
static json_t *take_string(struct scanner *scanner)
{
	const char *start = scanner->next + 1;
	const char *close = memchr(start, '"', (size_t)(scanner->end - start));

	if (close == NULL)
		return fail(scanner, "a string has no end");

	json_t *string = decode(start, close, false);

	if (string == NULL)
		string = decode(start, close, true);
	for (; scanner->next <= close; scanner->next++)
		scanner->line += *scanner->next == '\n';
	return string != NULL ? string
			      : fail(scanner, "a string has an entity that is no character");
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

static bool is_ours(const char *key)
{
	for (const char *const *ours = WORDS(TOPOLOGY_NODE_KEYS, TOPOLOGY_LINK_KEYS); *ours != NULL;
	     ours++) {
		if (strcmp(*ours, key) == 0)
			return true;
	}
	return false;
}

/* Nodes and edges are gathered in arrays. Other tools repeat a key of their own to make a list. */
static bool add(struct scanner *scanner, json_t *list, const char *key, json_t *value)
{
	const char *plural = strcmp(key, "node") == 0	? "nodes"
			     : strcmp(key, "edge") == 0 ? "edges"
							: NULL;

	if (plural == NULL) {
		bool is_repeat = json_object_get(list, key) != NULL && is_ours(key);

		json_object_set_new(list, key, value);
		return !is_repeat || fail(scanner, "%s is a duplicate key; keep only one", key);
	}
	if (!json_is_array(json_object_get(list, plural)))
		json_object_set_new(list, plural, json_array());
	json_array_append_new(json_object_get(list, plural), value);

	size_t limit = key[0] == 'n' ? TOPOLOGY_MAX_NODES : TOPOLOGY_MAX_LINKS;

	return json_array_size(json_object_get(list, plural)) <= limit ||
	       fail(scanner, "there are more %s than the limit of %zu", plural, limit);
}

static json_t *take_list(struct scanner *scanner, unsigned depth);

static json_t *take_value(struct scanner *scanner, unsigned depth)
{
	if (peek(scanner) == '"')
		return take_string(scanner);
	if (peek(scanner) != '[')
		return take_number(scanner);
	scanner->next++;
	return depth < DOCUMENT_MAX_DEPTH
		       ? take_list(scanner, depth + 1)
		       : fail(scanner, "the nesting passes the depth limit of %d",
			      DOCUMENT_MAX_DEPTH);
}

static json_t *take_list(struct scanner *scanner, unsigned depth)
{
	json_t *list = json_object();
	char key[LONGEST_WORD + 1];

	while (peek(scanner) != (depth > 0 ? ']' : 0)) {
		json_t *value = take_word(scanner, key)
					? take_value(scanner, depth)
					: fail(scanner, "%s",
					       peek(scanner) == 0 ? "a list has no end"
								  : "a key is expected");

		if (value == NULL || !add(scanner, list, key, value)) {
			json_decref(list);
			return NULL;
		}
	}
	scanner->next += depth > 0;
	return list;
}

json_t *topology_parse_gml(const char *text, size_t length, struct error *error)
{
	struct scanner scanner = {text, text + length, 1, error};
	json_t *file = take_list(&scanner, 0);
	json_t *graph = json_incref(json_object_get(file, "graph"));

	if (file != NULL && graph == NULL)
		fail(&scanner, "there is no graph [...]");
	json_decref(file);
	return graph;
}
