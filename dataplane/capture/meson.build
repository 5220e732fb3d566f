dataplane_parts += static_library(
  'capture',
  'capture.c', 'dissect.c',
  kwargs: part_options,
)
