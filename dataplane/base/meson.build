dataplane_parts += static_library(
  'base',
  'ip.c', 'pools.c', 'reclaim.c',
  kwargs: part_options,
)
