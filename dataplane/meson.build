# Users of this library get DPDK to link with, but not its headers.
dataplane = declare_dependency(
  dependencies: model,
  link_with: static_library(
    'dataplane',
    'classify.c', 'dataplane.c', 'eal.c', 'ethdev.c', 'exception.c', 'flow.c', 'flow_control.c',
    'flow_table.c', 'hop.c', 'ip.c', 'pools.c', 'port.c', 'reclaim.c', 'replicate.c', 'report.c',
    'route_table.c', 'transmit.c', 'worker.c',
    dependencies: [model, dpdk],
    # DPDK's -march=corei7 would split every 32-byte move, and packing counters into vectors
    # only lengthens the path from one copy to the next.
    c_args: meson.get_compiler('c').get_supported_arguments(
      '-mtune=haswell', '-fno-tree-slp-vectorize',
    ),
  ),
)
