router = declare_dependency(
  dependencies: [config, dataplane, mrib, protocols, server_allocator],
  link_with: static_library(
    'router',
    'resolve.c', 'rib.c', 'rib_config.c', 'router.c', 'static_flows.c',
    dependencies: [config, dataplane, mrib, protocols, server_allocator],
  ),
)
