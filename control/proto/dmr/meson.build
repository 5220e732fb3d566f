subdir('optimiser')

dmr = declare_dependency(
  dependencies: dmr_optimiser,
  link_with: static_library(
    'dmr',
    'detour.c', 'dmr.c', 'join.c', 'message.c', 'offer.c', 'pending_reservation.c', 'rebuild.c',
    'region.c', 'reservation.c', 'show.c', 'switchover.c', 'tree.c', 'tree_report.c',
    dependencies: dmr_optimiser,
  ),
)
