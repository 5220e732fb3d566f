dataplane_parts += static_library(
  'fib',
  'adjacency.c', 'channel_table.c', 'flow.c', 'flow_table.c', 'flow_update.c', 'route_table.c',
  kwargs: part_options,
)
