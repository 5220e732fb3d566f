subdir('optimiser')

dmr = declare_dependency(
  dependencies: [protocol_base, dmr_optimiser],
  link_with: static_library(
    'dmr',
    'cli.c', 'detour.c', 'dmr.c', 'join.c', 'message.c', 'methods.c', 'offer.c',
    'pending_reservation.c', 'rebuild.c', 'region.c', 'search.c', 'settings.c', 'show.c',
    'steiner_input.c', 'switchover.c', 'tree.c', 'tree_report.c',
    dependencies: [protocol_base, dmr_optimiser],
  ),
)
