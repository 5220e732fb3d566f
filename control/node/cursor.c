#include "control/node/cursor.h"

#include <stdio.h>
#include <string.h>

bool channel_matches(const struct channel *only, const struct channel *channel)
{
	return (only->group.family == IP_NONE || ip_equal(&only->group, &channel->group)) &&
	       (only->source.family == IP_NONE || ip_equal(&only->source, &channel->source));
}

json_t *json_channel_cursor(const struct channel *last)
{
	return json_sprintf("%s,%s", ip_format(&last->group).text,
			    last->source.family != IP_NONE ? ip_format(&last->source).text : "any");
}

bool channel_from_cursor(const char *text, struct channel *last)
{
	struct address_text group;
	struct address_text source;

	return sscanf(text, "%50[^,],%50s", group.text, source.text) == 2 &&
	       ip_parse(group.text, &last->group) &&
	       (strcmp(source.text, "any") == 0 || ip_parse(source.text, &last->source));
}
