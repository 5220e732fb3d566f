dataplane_parts += static_library(
  'ethdev',
  'burst.c', 'ethdev.c', 'events.c', 'filters.c', 'losses.c', 'plan.c', 'probe.c', 'quirks.c',
  'start.c', 'task.c', 'unmap_guard.c',
  kwargs: part_options,
)
