multiarch = host_machine.cpu_family() + '-linux-gnu'
steer_object = custom_target(
  input: 'steer.bpf.c', output: 'steer.bpf.o', depfile: 'steer.bpf.d',
  command: [
    find_program('clang'), '-target', 'bpf', '-ffreestanding', '-O2', '-g', '-Wall', '-Wextra',
    '-Werror', '-I@SOURCE_ROOT@', '-I/usr/include/' + multiarch, '-MD', '-MF', '@DEPFILE@',
    '-c', '@INPUT@', '-o', '@OUTPUT@',
  ],
)
steer_source = custom_target(
  input: steer_object, output: 'steer_object.c',
  command: [embed, 'steer_object', '@INPUT@', '@OUTPUT@'],
)

dataplane_parts += static_library(
  'linux',
  'interface_drops.c', 'interface_watch.c', 'offload.c', 'packet_device.c', 'packet_ring.c',
  'packet_sender.c', 'packet_share.c', 'xdp_device.c', 'xdp_program.c', 'xdp_queue.c',
  'xdp_sender.c', steer_source,
  kwargs: part_options,
)
