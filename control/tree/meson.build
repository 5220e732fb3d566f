tree = declare_dependency(
  dependencies: signalling,
  link_with: static_library(
    'tree',
    'joins.c', 'oif_list.c', 'sources.c',
    dependencies: signalling,
  ),
)
