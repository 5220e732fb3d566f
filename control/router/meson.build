router = declare_dependency(
  dependencies: [config, dataplane, server_allocator],
  link_with: static_library(
    'router',
    'mrib.c', 'resolve.c', 'rib.c', 'rib_config.c', 'router.c', 'static_flows.c',
    dependencies: [config, dataplane, server_allocator],
  ),
)
