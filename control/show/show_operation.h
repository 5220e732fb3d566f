/* The results of why and of the config commands, printed for people. */
#pragma once

#include <jansson.h>

void show_explanation(json_t *explanation);
void show_reloaded(json_t *result);
void show_saved(json_t *result);
