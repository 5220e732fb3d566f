#include "lib/json_syntax.h"

#include <string.h>

#include "lib/text.h"

enum {
	MAX_KEY_SHOWN = 80,
};

struct token {
	const char *start; /* NULL before the first */
	size_t length;
};

/* An object or array that is open. */
struct level {
	bool is_object;
	size_t index;
	struct token key;
};

struct tokenizer {
	const char *text;
	const char *next;
	const char *end;
	struct token token;
	struct token previous;
	size_t values;
	size_t depth;
	struct level levels[DOCUMENT_MAX_DEPTH + 1];
};

static bool is_one_of(struct token token, const char *characters)
{
	return token.start != NULL && *token.start != '\0' &&
	       strchr(characters, *token.start) != NULL;
}

static bool begins_with(struct token token, const char *text)
{
	return token.length >= strlen(text) && memcmp(token.start, text, strlen(text)) == 0;
}

static bool is_space(char byte)
{
	return byte == ' ' || byte == '\n' || byte == '\t' || byte == '\r';
}

static bool is_punctuation(char byte)
{
	return byte == ',' || byte == ':' || (byte | 0x20) == '{' || (byte | 0x20) == '}';
}

static const char *end_of_token(const char *next, const char *end)
{
	if (is_punctuation(*next))
		return next + 1;
	if (*next != '"') {
		while (next < end && !is_space(*next) && !is_punctuation(*next) && *next != '"')
			next++;
		return next;
	}
	for (next++; next < end && *next != '"' && *next != '\n'; next++)
		next += *next == '\\' && next + 1 < end;
	return next + (next < end);
}

static bool advance(struct tokenizer *scanner)
{
	while (scanner->next < scanner->end && is_space(*scanner->next))
		scanner->next++;
	if (scanner->next == scanner->end)
		return false;

	const char *start = scanner->next;

	scanner->next = end_of_token(start, scanner->end);
	scanner->previous = scanner->token;
	scanner->token = (struct token){start, (size_t)(scanner->next - start)};
	return true;
}

/* Notes what the token opens, closes or names. Returns false past a limit. */
static bool track_nesting(struct tokenizer *scanner)
{
	struct level *level = &scanner->levels[scanner->depth];

	switch (*scanner->token.start) {
	case '{':
	case '[':
		if (scanner->depth == DOCUMENT_MAX_DEPTH)
			return false;
		level[1] = (struct level){.is_object = *scanner->token.start == '{'};
		scanner->depth++;
		return ++scanner->values <= DOCUMENT_MAX_VALUES;
	case '}':
	case ']':
		scanner->depth -= scanner->depth > 0;
		return true;
	case ',':
		level->index++;
		return ++scanner->values <= DOCUMENT_MAX_VALUES;
	case ':':
		level->key = scanner->previous;
		return true;
	default:
		return true;
	}
}

/* Columns count characters. A line may end in LF, CRLF or CR. */
static size_t line_of(const struct tokenizer *scanner, const char *place, size_t *column)
{
	size_t line = 1;

	*column = 1;
	for (const char *next = scanner->text; next < place; next++) {
		bool ends_line = *next == '\n' ||
				 (*next == '\r' && (next + 1 == scanner->end || next[1] != '\n'));

		line += ends_line;
		*column = ends_line ? 1 : *column + ((*next & 0xc0) != 0x80);
	}
	return line;
}

static bool locate(const struct tokenizer *scanner, const char *place, struct error *error)
{
	size_t column;
	size_t line = line_of(scanner, place, &column);

	return error_locate(error, "line %zu, column %zu", line, column);
}

bool json_syntax_check_limits(const char *text, size_t length, struct error *error)
{
	struct tokenizer scanner = {.text = text, .next = text, .end = text + length};

	while (advance(&scanner)) {
		if (track_nesting(&scanner))
			continue;
		if (scanner.values > DOCUMENT_MAX_VALUES)
			error_set(error, "there are more values than the limit of %d",
				  DOCUMENT_MAX_VALUES);
		else
			error_set(error, "the nesting passes the depth limit of %d",
				  DOCUMENT_MAX_DEPTH);
		return locate(&scanner, scanner.token.start, error);
	}
	return true;
}

/* Adds the path of the latest key or element; without `names_latest`, that of its container. */
static void locate_in_document(const struct tokenizer *scanner, bool names_latest,
			       struct error *error)
{
	char path[256] = "";

	for (size_t depth = 1; depth < scanner->depth + names_latest; depth++) {
		const struct level *level = &scanner->levels[depth];

		if (!level->is_object)
			text_append(path, sizeof(path), "[%zu]", level->index);
		else if (level->key.length >= 2)
			text_append(path, sizeof(path), "%s%.*s", path[0] == '\0' ? "" : ".",
				    (int)MIN(level->key.length - 2, MAX_KEY_SHOWN),
				    level->key.start + 1);
	}
	if (path[0] != '\0')
		error_locate(error, "near %s", path);
}

/* Mistakes that come from other notations or from a word processor. NULL for any other. */
static const char *common_mistake(const struct tokenizer *scanner, const json_error_t *jansson)
{
	struct token token = scanner->token;

	if (json_error_code(jansson) == json_error_invalid_utf8)
		return "a byte is not UTF-8; save the file as UTF-8";
	if (json_error_code(jansson) == json_error_null_character ||
	    json_error_code(jansson) == json_error_null_byte_in_key)
		return "a string may not hold \\u0000";
	if (begins_with(token, "```"))
		return "this is Markdown's fence; remove its lines";
	for (struct token rest = token; rest.length > 0 && *token.start != '"';
	     rest.start++, rest.length--) {
		if (begins_with(rest, "//") || begins_with(rest, "/*") || begins_with(rest, "#"))
			return "JSON has no comments; remove this one";
	}
	if (begins_with(token, "'") || begins_with(token, "“") || begins_with(token, "„") ||
	    begins_with(token, "‘"))
		return "strings and keys take straight double quotes (\")";
	if (begins_with(token, "\u00a0") || begins_with(token, "\u200b") ||
	    begins_with(token, "\ufeff"))
		return "here is a no-break space or another invisible character; remove it";
	if (begins_with(token, "True") || begins_with(token, "False") || begins_with(token, "None"))
		return "write true, false or null, in small letters";
	if (scanner->depth > 0 && is_one_of(token, "\"{[") &&
	    (strstr(jansson->text, "'}' expected") == jansson->text ||
	     strstr(jansson->text, "']' expected") == jansson->text))
		return "a comma is missing before this";
	if (json_error_code(jansson) == json_error_premature_end_of_input)
		return token.start == NULL ? "the file is empty"
					   : "the file ends before all is closed; is it cut short?";
	return NULL;
}

void json_syntax_explain(const char *text, size_t length, const json_error_t *jansson,
			 struct error *error)
{
	struct tokenizer scanner = {.text = text, .next = text, .end = text + length};
	/* jansson's position is after what it refused, but before a byte that it cannot decode. */
	const char *reach = text + MAX(jansson->position, 0) +
			    (json_error_code(jansson) == json_error_invalid_utf8);
	size_t column;

	while (advance(&scanner) && scanner.next < reach)
		track_nesting(&scanner);

	struct token token = scanner.token;
	const char *place = token.start != NULL ? token.start : text;
	const char *mistake = common_mistake(&scanner, jansson);
	bool is_duplicate = json_error_code(jansson) == json_error_duplicate_key;

	if (is_duplicate) {
		error_set(error, "%.*s is a duplicate key; keep only one",
			  (int)MIN(token.length, MAX_KEY_SHOWN), token.start);
	} else if (scanner.depth > 0 && is_one_of(token, "}]") &&
		   is_one_of(scanner.previous, ",")) {
		error_set(error, "a trailing comma stands before the %c on line %zu; remove it",
			  *token.start, line_of(&scanner, token.start, &column));
		scanner.levels[scanner.depth].index--;
		place = scanner.previous.start;
	} else if (mistake != NULL) {
		error_set(error, "%s", mistake);
	} else {
		error_set(error, "%s", jansson->text);
	}
	error_locate(error, "not valid JSON");
	locate_in_document(&scanner, !is_duplicate, error);
	locate(&scanner, place, error);
}
