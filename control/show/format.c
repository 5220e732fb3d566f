#include "control/show/format.h"

int64_t show_get_int(const json_t *object, const char *key)
{
	return json_integer_value(json_object_get(object, key));
}

const char *show_get_text(const json_t *object, const char *key)
{
	const char *text = json_string_value(json_object_get(object, key));

	return text != NULL ? text : "";
}

void phrase_separate(struct phrase *phrase, const char *separator)
{
	if (phrase->text[0] != '\0')
		ADD(phrase, "%s", separator);
}

static void add_value(struct phrase *phrase, const json_t *value)
{
	if (json_is_string(value))
		ADD(phrase, "%s", json_string_value(value));
	else if (json_is_boolean(value))
		ADD(phrase, "%s", json_is_true(value) ? "yes" : "no");
	else if (json_is_object(value))
		ADD(phrase, "%s", phrase_of_words((json_t *)value).text);
	else if (json_is_number(value))
		ADD(phrase, "%.15g", json_number_value(value));
	for (size_t i = 0; i < json_array_size(value); i++) {
		ADD(phrase, "%s", i > 0 ? "," : "");
		add_value(phrase, json_array_get(value, i));
	}
}

struct phrase phrase_of_value(const json_t *value)
{
	struct phrase phrase = {0};

	add_value(&phrase, value);
	return phrase;
}

struct phrase phrase_of_words(json_t *object)
{
	struct phrase phrase = {0};
	const char *key;
	json_t *value;

	json_object_foreach (object, key, value) {
		phrase_separate(&phrase, " ");
		ADD(&phrase, "%s", key);
		if (json_is_array(value) && json_array_size(value) == 0)
			ADD(&phrase, " none");
		else if (!json_is_true(value))
			ADD(&phrase, " %s", phrase_of_value(value).text);
	}
	return phrase;
}
