/* Brings a topology in from a file, or from FRR's ospfd for as long as it runs. */
#pragma once

#include <event2/event.h>

#include "config/config.h"

struct importer;

/* It takes over the links. */
typedef void import_fn(void *context, struct te_links links);

/* NULL on failure. With link reports as the source it does nothing. `source` must outlive it. */
struct importer *importer_start(struct event_base *events, const struct topology_source *source,
				import_fn *take, void *context, struct error *error);
/* Takes NULL too. */
void importer_stop(struct importer *importer);
