/* JSON values as short phrases, for the cells of tables. */
#pragma once

#include <jansson.h>

#include "lib/text.h"

struct phrase {
	char text[512];
};

#define ADD(phrase, ...) text_append((phrase)->text, sizeof((phrase)->text), __VA_ARGS__)

/* 0 and "" where the object lacks them. */
int64_t count_of(const json_t *object, const char *key);
const char *text_of(const json_t *object, const char *key);

/* Adds nothing to an empty phrase. */
void add_separator(struct phrase *phrase, const char *separator);
struct phrase value_phrase(const json_t *value);
/* An object in the words that a command takes. */
struct phrase words_phrase(json_t *object);
