dataplane_parts += static_library(
  'rx',
  'classify.c', 'ingress_checks.c', 'ip.c', 'label_swap.c', 'lookup.c',
  kwargs: part_options,
)
