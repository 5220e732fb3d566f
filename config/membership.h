/* "membership": at the top level, for all ports; and in a port, over that. */
#pragma once

#include "config/field.h"
#include "model/membership.h"

/* Call membership_config_free afterwards, whatever the result. */
bool membership_config_read(struct field shared, struct field own,
			    struct membership_config *config);
void membership_config_free(struct membership_config *config);

/* "group" and an optional "source", which are members of the object. */
bool channel_read(const struct field *object, struct channel *channel);
