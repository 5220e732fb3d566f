dataplane_parts += static_library(
  'tx',
  'replicate.c', 'slow_path.c', 'transmit.c',
  kwargs: part_options,
)
