/* A look at JSON's tokens, for what jansson does not tell: limits first, and faults in plain words.
 */
#pragma once

#include <jansson.h>

#include "lib/error.h"

enum {
	DOCUMENT_DEEPEST = 64,
	DOCUMENT_MAX_VALUES = 20000000,
};

/* It allocates nothing, so a text past a limit costs no more memory than it has. */
bool json_syntax_check_limits(const char *text, size_t length, struct error *error);
/* Gives the line, the column, the key that the fault is under, its cause and what to do. */
void json_syntax_explain(const char *text, size_t length, const json_error_t *fault,
			 struct error *error);
