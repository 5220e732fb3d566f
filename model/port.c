#include "model/port.h"

#include <ctype.h>
#include <string.h>

const char *const port_role_names[] = {[PORT_EDGE] = "edge", [PORT_CORE] = "core", NULL};

uint16_t port_find(const struct port_list *ports, const char *name)
{
	for (uint16_t i = 0; i < ports->count; i++) {
		if (strcmp(ports->items[i].name, name) == 0)
			return i;
	}
	return PORT_NONE;
}

/* Names become file names and words on a command line. */
bool port_name_is_valid(const char *name)
{
	if (!isalnum((unsigned char)name[0]) || strlen(name) > MAX_PORT_NAME)
		return false;
	for (; *name != '\0'; name++) {
		if (!isalnum((unsigned char)*name) && strchr("_.-", *name) == NULL)
			return false;
	}
	return true;
}

bool port_has_sub_ports(const struct port_list *ports, uint16_t index)
{
	for (uint16_t i = 0; i < ports->count; i++) {
		if (ports->items[i].parent == index)
			return true;
	}
	return false;
}
