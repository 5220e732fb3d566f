# Users of this library get DPDK to link with, but not its headers.
dataplane = declare_dependency(
  dependencies: model,
  link_with: static_library(
    'dataplane',
    'classify.c', 'dataplane.c', 'eal.c', 'ethdev.c', 'exception.c', 'flow.c', 'flow_control.c',
    'flow_table.c', 'hop.c', 'ip.c', 'pools.c', 'port.c', 'reclaim.c', 'replicate.c', 'report.c',
    'route_table.c', 'transmit.c', 'worker.c',
    dependencies: [model, dpdk],
  ),
)
