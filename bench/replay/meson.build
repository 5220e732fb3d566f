replay = declare_dependency(
  dependencies: [api, show, dpdk, libpcap],
  link_with: static_library(
    'replay',
    'capture_file.c', 'discovery.c', 'frame_loop.c', 'harness.c', 'link_layer.c', 'progress.c',
    'recorder.c', 'replay.c', 'report.c',
    dependencies: [api, show, dpdk, libpcap],
  ),
)
