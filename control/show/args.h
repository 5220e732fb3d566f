/*
 * Turns command-line words, such as "group 232.1.1.1 to port tv", into parameters. The words are
 * the JSON keys, and only the daemon validates them, so the two forms cannot drift apart.
 */
#pragma once

#include <jansson.h>

#include "lib/error.h"

/* Each takes a NULL-terminated list, or JSON as its only word, and returns NULL if it cannot. */

/* KEY VALUE ... */
json_t *args_to_object(char **words, struct error *error);
/* MATCH, giving {"match"} */
json_t *args_to_match(char **words, struct error *error);
/* MATCH [to OUTPUT]... */
json_t *args_to_flow(char **words, struct error *error);
/* SOURCE GROUP [KEY VALUE]... */
json_t *args_to_channel(char **words, struct error *error);

json_t *args_parse_json(const char *text, struct error *error);
bool args_are_json(char **words);
