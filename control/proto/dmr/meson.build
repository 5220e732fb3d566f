subdir('optimiser')

dmr = declare_dependency(
  dependencies: [te, dmr_optimiser],
  link_with: static_library(
    'dmr',
    'detour.c', 'dmr.c', 'join.c', 'message.c', 'offer.c', 'pending_reservation.c', 'rebuild.c',
    'region.c', 'search.c', 'show.c', 'steiner_input.c', 'switchover.c', 'tree.c',
    'tree_report.c',
    dependencies: [te, dmr_optimiser],
  ),
)
