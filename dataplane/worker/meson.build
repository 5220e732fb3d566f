dataplane_parts += static_library(
  'worker',
  'idle.c', 'shard.c', 'worker.c',
  kwargs: part_options,
)
