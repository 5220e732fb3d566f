#include "control/show/args.h"

#include <stdlib.h>
#include <string.h>

#include "lib/text.h"

json_t *args_parse_json(const char *text, struct error *error)
{
	json_error_t syntax;
	json_t *value = json_loads(text, JSON_REJECT_DUPLICATES, &syntax);

	if (value == NULL)
		error_set(error, "the parameters are not valid JSON at column %d: %s",
			  syntax.column, syntax.text);
	return value;
}

bool args_are_json(char **words)
{
	return words[0] != NULL && words[0][0] == '{' && words[1] == NULL;
}

static json_t *number_or_text(const char *word)
{
	uint32_t number;

	if (text_to_uint(word, UINT32_MAX, &number))
		return json_integer(number);

	json_t *value = json_loads(word, JSON_DECODE_ANY, NULL);

	if (json_is_number(value) || json_is_boolean(value))
		return value;
	json_decref(value);
	return json_string(word);
}

static json_t *comma_list(const char *word)
{
	json_t *list = json_array();
	char *copy = must_format("%s", word);

	for (char *rest = strcmp(word, "none") == 0 ? NULL : copy; list != NULL && rest != NULL;) {
		if (json_array_append_new(list, number_or_text(strsep(&rest, ","))) != 0) {
			json_decref(list);
			list = NULL;
		}
	}
	free(copy);
	return list;
}

static json_t *value_of(const char *key, const char *word)
{
	if (strcmp(key, "labels") == 0 || strcmp(key, "leaves") == 0 || strcmp(key, "types") == 0)
		return comma_list(word);
	/* These are text even when they are all digits. */
	if (strcmp(key, "port") == 0 || strcmp(key, "cursor") == 0 || strcmp(key, "name") == 0)
		return json_string(word);
	return number_or_text(word);
}

/* Reads up to the word "to" or the end, and leaves `*next` there. */
static bool take_pairs(char ***next, json_t *object, struct error *error)
{
	for (; **next != NULL && strcmp(**next, "to") != 0; ++*next) {
		const char *key = **next + (strncmp(**next, "--", 2) == 0 ? 2 : 0);
		bool is_flag = strcmp(key, "lookup") == 0 || strcmp(key, "history") == 0;

		if (json_object_get(object, key) != NULL)
			return error_set(error, "'%s' is given twice; each output begins with 'to'",
					 key);
		if (!is_flag && *++*next == NULL)
			return error_set(error, "'%s' needs a value", key);
		if (json_object_set_new(object, key,
					is_flag ? json_true() : value_of(key, **next)) != 0)
			return error_set(error, "'%s %s' is not valid UTF-8", key, **next);
	}
	return true;
}

static json_t *keep_if(bool is_valid, json_t *value)
{
	if (is_valid)
		return value;
	json_decref(value);
	return NULL;
}

json_t *args_to_object(char **words, struct error *error)
{
	if (args_are_json(words))
		return args_parse_json(words[0], error);

	json_t *object = json_object();

	return keep_if(take_pairs(&words, object, error) &&
			       (*words == NULL || error_set(error, "unexpected word 'to'")),
		       object);
}

json_t *args_to_match(char **words, struct error *error)
{
	if (*words == NULL) {
		error_set(error, "say which flow: 'group GROUP' or 'label LABEL'");
		return NULL;
	}

	json_t *object = args_to_object(words, error);

	return object == NULL || json_object_get(object, "match") != NULL
		       ? object
		       : json_pack("{so}", "match", object);
}

json_t *args_to_flow(char **words, struct error *error)
{
	if (args_are_json(words))
		return args_parse_json(words[0], error);

	json_t *match = json_object();
	json_t *outputs = json_array();
	json_t *flow = json_pack("{so so}", "match", match, "outputs", outputs);
	bool is_valid = take_pairs(&words, match, error);

	/* A forgotten output must not replace a live flow with one that discards. */
	if (is_valid && *words == NULL)
		is_valid = error_set(error, "a flow needs a match and outputs, as in "
					    "'group 232.1.1.1 to port tv'");
	while (is_valid && *words != NULL) {
		json_t *output = json_object();

		words++;
		json_array_append_new(outputs, output);
		is_valid = take_pairs(&words, output, error);
	}
	return keep_if(is_valid, flow);
}

json_t *args_to_channel(char **words, struct error *error)
{
	if (args_are_json(words))
		return args_parse_json(words[0], error);
	if (words[0] == NULL || words[1] == NULL) {
		error_set(error, "name the source and the group, as in '10.0.0.5 232.1.1.1'");
		return NULL;
	}
	if (strcmp(words[0], "source") == 0 || strcmp(words[0], "group") == 0)
		return args_to_object(words, error);

	json_t *object = args_to_object(words + 2, error);

	json_object_set_new(object, "source", json_string(words[0]));
	json_object_set_new(object, "group", json_string(words[1]));
	return object;
}
