/*
 * Two things that jansson lacks: limits that apply before it allocates, and errors in plain words.
 * jansson alone decides what is valid. This only splits the text into tokens, to count them and to
 * find the key path at the position of jansson's error.
 */
#pragma once

#include <jansson.h>

#include "lib/error.h"

enum {
	DOCUMENT_MAX_DEPTH = 64,
	DOCUMENT_MAX_VALUES = 20000000,
};

/* It allocates nothing, so a text that passes a limit is refused cheaply. */
bool json_syntax_check_limits(const char *text, size_t length, struct error *error);
/* Rewrites jansson's error as line, column, key path, cause and remedy. */
void json_syntax_explain(const char *text, size_t length, const json_error_t *jansson,
			 struct error *error);
