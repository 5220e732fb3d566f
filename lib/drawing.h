/* Files for Graphviz, and pictures made from them. */
#pragma once

#include <stdio.h>

#include "lib/error.h"

/* A quoted string in which the text stays text. */
void drawing_quote(FILE *file, const char *text);
/* Writes DOT; or, if the path ends in .svg, .png or .pdf, has Graphviz draw that. */
bool drawing_save(const char *path, void (*draw)(FILE *file, const void *subject),
		  const void *subject, struct error *error);
