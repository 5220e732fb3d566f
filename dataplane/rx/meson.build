dataplane_parts += static_library(
  'rx',
  'classify.c', 'ingress_checks.c', 'lookup.c',
  kwargs: part_options,
)
