part_options = {
  'dependencies': [model, dpdk, compiler.find_library('rte_bus_vdev'), libmnl, dependency('libbpf'),
                   dependency('libxdp')],
  # DPDK's -march=corei7 would split every 32-byte move, and packing counters into vectors
  # only lengthens the path from one copy to the next. Unless functions are aligned, a change
  # elsewhere can move the loops and cost them 3%.
  'c_args': compiler.get_supported_arguments(
    '-mtune=haswell', '-fno-tree-slp-vectorize', '-falign-functions=64',
  ),
}

dataplane_parts = [
  static_library('dataplane', 'dataplane.c', 'eal.c', 'report.c', kwargs: part_options),
]
foreach part : ['base', 'port', 'fib', 'queue', 'punt', 'rx', 'tx', 'capture', 'worker']
  subdir(part)
endforeach

# Users of this library get DPDK to link with, but not its headers.
dataplane = declare_dependency(dependencies: model, link_with: dataplane_parts)
