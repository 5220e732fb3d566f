controller_openrpc = custom_target(
  input: 'openrpc.json', output: 'openrpc.c',
  command: [embed, 'controller_openrpc', '@INPUT@', '@OUTPUT@'],
)

controller = declare_dependency(
  dependencies: [rmm_controller, protocols, service, server_allocator],
  link_with: static_library(
    'controller',
    'config.c', 'methods.c', controller_openrpc,
    dependencies: [rmm_controller, protocols, service, server_allocator],
  ),
)
