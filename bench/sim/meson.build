simulator = declare_dependency(
  dependencies: [topology, protocols, protocol_sims, mrib, show, threads],
  link_with: static_library(
    'sim',
    'check.c', 'compare.c', 'controllers.c', 'counters.c', 'draw.c', 'faults.c', 'fib.c',
    'network.c', 'parallel.c', 'picture.c', 'playback.c', 'router.c', 'routes.c', 'run.c',
    'scenario.c', 'trace.c', 'wire.c',
    dependencies: [topology, protocols, protocol_sims, mrib, show, threads, libpcap],
  ),
)

subdir('paper')
