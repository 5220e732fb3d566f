tree = declare_dependency(
  dependencies: signalling,
  link_with: static_library(
    'tree',
    'joins.c', 'reservation.c', 'show.c', 'sources.c', 'tree.c',
    dependencies: signalling,
  ),
)
