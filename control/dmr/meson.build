dmr = static_library(
  'dmr',
  'breeder.c', 'call.c', 'claim.c', 'detour.c', 'dmr.c', 'evolution.c', 'hold.c', 'message.c',
  'offer.c', 'plan.c', 'problem.c', 'rebuild.c', 'region.c', 'roll.c',
  'search.c', 'show.c', 'tree.c',
  dependencies: te,
)
