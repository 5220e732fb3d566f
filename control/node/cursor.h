/* Lists of channels that come a page at a time. */
#pragma once

#include <jansson.h>

#include "model/channel.h"

/* Parts of `only` that are IP_NONE match anything. */
bool channel_matches(const struct channel *only, const struct channel *channel);
json_t *json_channel_cursor(const struct channel *last);
bool channel_from_cursor(const char *text, struct channel *last);
