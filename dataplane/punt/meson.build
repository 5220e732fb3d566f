dataplane_parts += static_library(
  'punt',
  'inject.c', 'punt.c', 'punt_queues.c', 'source_limit.c',
  kwargs: part_options,
)
