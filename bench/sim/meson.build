simulator = declare_dependency(
  dependencies: [topology, protocols, rmm_controller, show, threads],
  link_with: static_library(
    'sim',
    'check.c', 'compare.c', 'controllers.c', 'counters.c', 'faults.c', 'network.c', 'parallel.c',
    'picture.c', 'playback.c', 'router.c', 'routes.c', 'run.c', 'scenario.c', 'trace.c', 'wire.c',
    dependencies: [topology, protocols, rmm_controller, show, threads, libpcap],
  ),
)

subdir('paper')
