/* JSON values as short phrases, for the cells of tables. */
#pragma once

#include <jansson.h>

#include "lib/text.h"

struct phrase {
	char text[512];
};

#define ADD(phrase, ...) text_append((phrase)->text, sizeof((phrase)->text), __VA_ARGS__)

/* An object's member. They return 0 and "" if it is absent. */
int64_t show_get_int(const json_t *object, const char *key);
const char *show_get_text(const json_t *object, const char *key);

/* Adds nothing to an empty phrase. */
void phrase_separate(struct phrase *phrase, const char *separator);
struct phrase phrase_of_value(const json_t *value);
/* An object as the words of a command, such as "group 232.1.1.1 port tv". */
struct phrase phrase_of_words(json_t *object);
