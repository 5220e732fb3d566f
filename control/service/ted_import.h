/* Brings a topology in from a file, or from FRR's ospfd for as long as it runs. */
#pragma once

#include <event2/event.h>

#include "config/config.h"

struct ted_import;

/* It takes over the links. */
typedef void ted_import_fn(void *context, struct te_links links);

/* NULL on failure. With link reports as the source it does nothing. `source` must outlive it. */
struct ted_import *ted_import_start(struct event_base *events, const struct topology_source *source,
				    ted_import_fn *take, void *context, struct error *error);
/* Takes NULL too. */
void ted_import_stop(struct ted_import *importer);
