simulator = declare_dependency(
  dependencies: [topology, trees, controller],
  link_with: static_library(
    'simulator',
    'census.c', 'check.c', 'controllers.c', 'network.c', 'play.c',
    'router.c', 'routes.c', 'scenario.c', 'walk.c', 'wire.c',
    dependencies: [topology, trees, controller, libpcap],
  ),
)
sim_sources = files(
  'compare.c', 'faults.c', 'main.c', 'parallel.c', 'picture.c', 'run.c',
  'paper/dmr.c', 'paper/dmr_baselines.c', 'paper/dmr_rebuilds.c', 'paper/hbh.c', 'paper/rmm.c',
  'paper/rmm_baseline.c', 'paper/smrp.c', 'paper/smrp_baselines.c', 'paper/study.c',
)
