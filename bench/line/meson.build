line = declare_dependency(
  dependencies: [api, dpdk],
  link_with: static_library(
    'line',
    'line.c', 'trains.c',
    dependencies: [api, dpdk],
  ),
)
