dataplane_parts += static_library(
  'tx',
  'label_swap.c', 'replicate.c', 'slow_path.c', 'transmit.c',
  kwargs: part_options,
)
