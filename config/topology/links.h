/* The links of a topology database, from sources other than the routers' own reports. */
#pragma once

#include "lib/error.h"
#include "model/te_link.h"

/* On success the caller frees the items. */

/* Any file that topology_read takes. A node's `router_id`, or else its id, is its address. */
bool topology_links_from_file(const char *path, struct te_links *links, struct error *error);
/* FRR's answer to "show ip ospf mpls-te database json". */
bool topology_links_from_frr(const char *text, size_t length, struct te_links *links,
			     struct error *error);
