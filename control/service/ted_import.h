/* Imports the TE database: once from a file, or by polling FRR's ospfd. */
#pragma once

#include <event2/event.h>

#include "config/config.h"

struct ted_import;

/* The callback takes ownership of the links. */
typedef void ted_import_fn(void *context, struct te_links links);

/* NULL on failure. With link reports as the source it does nothing. `source` must outlive it. */
struct ted_import *ted_import_start(struct event_base *events, const struct topology_source *source,
				    ted_import_fn *on_links, void *context, struct error *error);
/* Takes NULL too. */
void ted_import_stop(struct ted_import *import);
