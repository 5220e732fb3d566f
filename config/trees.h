/* The keys of the tree protocols: "trees", "rmm" and "key_file". */
#pragma once

#include "config/config.h"
#include "config/field.h"

bool trees_read(const struct field *root, struct config *config);

/* Mbit/s as kbit/s, and milliseconds as microseconds. */
bool trees_read_amount(struct field field, double most, uint64_t *thousandths);
bool trees_read_ms(struct field field, uint32_t *duration_us);
