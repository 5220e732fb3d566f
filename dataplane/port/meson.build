dataplane_parts += static_library(
  'port',
  'port.c', 'soft_rss.c',
  kwargs: part_options,
)

subdir('ethdev')
subdir('linux')
