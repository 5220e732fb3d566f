/* GraphML: nodes and edges, whose data are named and typed by the keys before them. */
#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include <expat.h>

#include "config/topology/formats.h"
#include "lib/json_syntax.h"
#include "lib/text.h"

/* Expat 2.9 has these, and warns of the old ones. */
#if XML_MAJOR_VERSION == 2 && XML_MINOR_VERSION < 9
#define XML_GetCurrentByteIndex64 XML_GetCurrentByteIndex
#define XML_GetCurrentLineNumber64 XML_GetCurrentLineNumber
#define XML_GetCurrentColumnNumber64 XML_GetCurrentColumnNumber
#endif

enum {
	MAX_KEYS = 256,
};

struct parse {
	XML_Parser parser;
	struct error *error;
	bool is_refused;
	unsigned depth;
	size_t values;
	json_t *keys; /* by id: {"name", "is_text", "is_boolean", "for", "default"} */
	json_t *graph;
	json_t *item; /* the node or edge that is open */
	json_t *key;  /* the one that is being declared, or whose data is open */
	char text[256];
};

static void check_limit(struct parse *parse, size_t count, size_t limit, const char *what)
{
	if (count <= limit || parse->is_refused)
		return;
	error_set(parse->error, "there are more %s than the limit of %zu", what, limit);
	parse->is_refused = true;
	XML_StopParser(parse->parser, false);
}

static const char *attribute(const char **attributes, const char *name)
{
	for (; *attributes != NULL; attributes += 2) {
		if (strcmp(attributes[0], name) == 0)
			return attributes[1];
	}
	return "";
}

static const char *text_in(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key));
}

static void declare_key(struct parse *parse, const char **attributes)
{
	const char *type = attribute(attributes, "attr.type");

	parse->key = json_pack("{ss ss sb sb}", "name", attribute(attributes, "attr.name"), "for",
			       attribute(attributes, "for"), "is_text",
			       type[0] == '\0' || strcmp(type, "string") == 0, "is_boolean",
			       strcmp(type, "boolean") == 0);
	json_object_set_new(parse->keys, attribute(attributes, "id"), parse->key);
	check_limit(parse, json_object_size(parse->keys), MAX_KEYS, "keys");
}

/* Data may be called "id" too, but the element's own attributes say what it is. */
static void set_data(json_t *item, const json_t *key, json_t *value)
{
	const char *name = text_in(key, "name");

	if (strcmp(name, "id") != 0 && strcmp(name, "source") != 0 && strcmp(name, "target") != 0)
		json_object_set(item, name, value);
}

static void open_item(struct parse *parse, const char *element, const char **attributes)
{
	bool is_node = strcmp(element, "node") == 0;
	const char *plural = is_node ? "nodes" : "edges";
	json_t *items = json_object_get(parse->graph, plural);
	const char *id;
	json_t *key;

	parse->item = is_node ? json_pack("{ss}", "id", attribute(attributes, "id"))
			      : json_pack("{ss ss}", "source", attribute(attributes, "source"),
					  "target", attribute(attributes, "target"));
	json_array_append_new(items, parse->item);
	check_limit(parse, json_array_size(items),
		    is_node ? TOPOLOGY_MAX_NODES : TOPOLOGY_MAX_LINKS, plural);
	json_object_foreach (parse->keys, id, key) {
		if (strcmp(text_in(key, "for"), element) == 0 &&
		    json_object_get(key, "default") != NULL)
			set_data(parse->item, key, json_object_get(key, "default"));
	}
	parse->values += json_object_size(parse->item);
	check_limit(parse, parse->values, DOCUMENT_MAX_VALUES, "values");
}

static void on_start(void *context, const char *element, const char **attributes)
{
	struct parse *parse = context;

	parse->text[0] = '\0';
	check_limit(parse, ++parse->depth, DOCUMENT_MAX_DEPTH, "levels of nesting");
	if (strcmp(element, "key") == 0)
		declare_key(parse, attributes);
	else if (strcmp(element, "node") == 0 || strcmp(element, "edge") == 0)
		open_item(parse, element, attributes);
	else if (strcmp(element, "data") == 0)
		parse->key = json_object_get(parse->keys, attribute(attributes, "key"));
}

static void on_text(void *context, const char *text, int length)
{
	struct parse *parse = context;

	for (; parse->text[0] == '\0' && length > 0 && isspace((unsigned char)*text); length--)
		text++;
	text_append(parse->text, sizeof(parse->text), "%.*s", length, text);
}

static json_t *value_of(struct parse *parse)
{
	char *end = parse->text + strlen(parse->text);

	while (end > parse->text && isspace((unsigned char)end[-1]))
		*--end = '\0';

	double number = strtod(parse->text, &end);

	if (json_is_true(json_object_get(parse->key, "is_text")))
		return json_string(parse->text);
	if (strcasecmp(parse->text, "true") == 0 || strcasecmp(parse->text, "false") == 0)
		return json_boolean(strcasecmp(parse->text, "true") == 0);
	if (json_is_true(json_object_get(parse->key, "is_boolean")) && *end == '\0')
		return json_boolean(number != 0);
	return end != parse->text && *end == '\0' ? json_real(number) : json_string(parse->text);
}

static void on_end(void *context, const char *element)
{
	struct parse *parse = context;
	json_t *value = parse->key != NULL ? value_of(parse) : NULL;

	parse->depth--;
	if (strcmp(element, "node") == 0 || strcmp(element, "edge") == 0)
		parse->item = NULL;
	else if (value != NULL && strcmp(element, "default") == 0)
		json_object_set(parse->key, "default", value);
	else if (value != NULL && parse->item != NULL && strcmp(element, "data") == 0)
		set_data(parse->item, parse->key, value);
	json_decref(value);
}

static void explain(XML_Parser parser, const char *text, size_t length, struct error *error)
{
	size_t at = (size_t)XML_GetCurrentByteIndex64(parser);
	bool is_encoding = XML_GetErrorCode(parser) == XML_ERROR_INVALID_TOKEN && at < length &&
			   !isascii(text[at]);

	error_set(error, "not valid GraphML: %s%s", XML_ErrorString(XML_GetErrorCode(parser)),
		  is_encoding ? "; is the file saved as UTF-8?" : "");
}

json_t *topology_parse_graphml(const char *text, size_t length, struct error *error)
{
	XML_Parser parser = must_have(XML_ParserCreate("UTF-8"));
	struct parse parse = {.parser = parser,
			      .error = error,
			      .keys = json_object(),
			      .graph = json_pack("{s[] s[]}", "nodes", "edges")};

	XML_SetUserData(parser, &parse);
	XML_SetElementHandler(parser, on_start, on_end);
	XML_SetCharacterDataHandler(parser, on_text);
	if (XML_Parse(parser, text, (int)length, true) != XML_STATUS_OK) {
		if (!parse.is_refused)
			explain(parser, text, length, error);
		error_locate(error, "line %" PRIu64 ", column %" PRIu64,
			     XML_GetCurrentLineNumber64(parser),
			     XML_GetCurrentColumnNumber64(parser) + 1);
		json_decref(parse.graph);
		parse.graph = NULL;
	}
	XML_ParserFree(parser);
	json_decref(parse.keys);
	return parse.graph;
}
