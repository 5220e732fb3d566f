papers = declare_dependency(
  dependencies: simulator,
  link_with: static_library(
    'paper',
    'dmr.c', 'dmr_baselines.c', 'dmr_rebuilds.c', 'experiment.c', 'hbh.c', 'rmm.c',
    'rmm_baseline.c', 'smrp.c', 'smrp_baselines.c',
    dependencies: simulator,
  ),
)
