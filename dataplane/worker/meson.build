dataplane_parts += static_library(
  'worker',
  'idle.c', 'pools.c', 'reclaim.c', 'shard.c', 'worker.c',
  kwargs: part_options,
)
