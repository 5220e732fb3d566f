/* The keys of the tree protocols: "trees", "rmm" and "key_file". */
#pragma once

#include "config/field.h"

/* Checks their form. Replay, which runs no protocol, takes files that have them. */
bool trees_check(const struct field *root);
