multiarch = host_machine.cpu_family() + '-linux-gnu'
steer_object = custom_target(
  input: 'linux/steer.bpf.c', output: 'steer.bpf.o', depfile: 'steer.bpf.d',
  command: [
    find_program('clang'), '-target', 'bpf', '-O2', '-g', '-Wall', '-Wextra', '-Werror',
    '-I@SOURCE_ROOT@', '-I/usr/include/' + multiarch, '-MD', '-MF', '@DEPFILE@',
    '-c', '@INPUT@', '-o', '@OUTPUT@',
  ],
)
steer_source = custom_target(
  input: steer_object, output: 'steer_object.c',
  command: [embed, 'steer_object', '@INPUT@', '@OUTPUT@'],
)

# Users of this library get DPDK to link with, but not its headers.
dataplane = declare_dependency(
  dependencies: model,
  link_with: static_library(
    'dataplane',
    'backlog.c', 'capture.c', 'channel_table.c',
    'checks.c', 'classify.c', 'dataplane.c', 'eal.c',
    'exception.c', 'flow.c', 'flow_control.c', 'flow_table.c', 'hop.c', 'idle.c', 'inject.c', 'ip.c',
    'lanes.c', 'lookup.c', 'pools.c', 'port.c', 'punt.c', 'reclaim.c', 'replicate.c', 'report.c',
    'route_table.c', 'senders.c', 'sighting.c', 'team.c', 'transit.c', 'transmit.c', 'worker.c',
    'frame_fifo.c', 'shedding.c', 'tx_queue.c',
    'spread.c', 'ethdev/burst.c', 'ethdev/ethdev.c', 'ethdev/events.c', 'ethdev/filters.c',
    'ethdev/losses.c', 'ethdev/plan.c', 'ethdev/probe.c', 'ethdev/quirks.c', 'ethdev/start.c',
    'ethdev/task.c', 'ethdev/unmap_guard.c',
    'linux/interface_drops.c', 'linux/interface_watch.c', 'linux/offload.c',
    'linux/packet_device.c', 'linux/packet_ring.c', 'linux/packet_sender.c', 'linux/packet_share.c',
    'linux/xdp_device.c', 'linux/xdp_program.c', 'linux/xdp_queue.c', 'linux/xdp_sender.c',
    steer_source,
    dependencies: [model, dpdk, compiler.find_library('rte_bus_vdev'), libmnl, dependency('libbpf'),
                   dependency('libxdp')],
    # DPDK's -march=corei7 would split every 32-byte move, and packing counters into vectors
    # only lengthens the path from one copy to the next.
    c_args: compiler.get_supported_arguments(
      '-mtune=haswell', '-fno-tree-slp-vectorize',
    ),
  ),
)
