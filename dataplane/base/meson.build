dataplane_parts += static_library(
  'base',
  'ip.c', 'pools.c', 'reclaim.c', 'thread.c',
  kwargs: part_options,
)
