daemon = declare_dependency(
  dependencies: [api, linux, preflight],
  link_with: static_library(
    'daemon',
    'background.c', 'config_save.c', 'daemon.c', 'live_node.c', 'monitor.c',
    'neighbor_queue.c', 'reload.c',
    dependencies: [api, linux, preflight],
  ),
)
