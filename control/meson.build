router = declare_dependency(
  dependencies: [config, dataplane, allocator],
  link_with: static_library(
    'router', 'router/rib.c', 'router/router.c',
    dependencies: [config, dataplane, allocator],
  ),
)

openrpc_source = custom_target(
  input: 'api/openrpc.json', output: 'openrpc.c',
  command: [embed, 'openrpc_document', '@INPUT@', '@OUTPUT@'],
)

api = declare_dependency(
  dependencies: [router, libevent],
  link_with: static_library(
    'api',
    'api/connection.c', 'api/methods.c', 'api/rpc.c', 'api/server.c', 'api/views.c',
    openrpc_source,
    dependencies: [router, libevent],
  ),
)

show = declare_dependency(
  dependencies: [model, jansson],
  link_with: static_library('show', 'cli/show.c', 'cli/table.c', dependencies: [model, jansson]),
)

daemon_sources = files('daemon/daemon.c', 'daemon/main.c')
cli_sources = files('cli/client.c', 'cli/commands.c', 'cli/help.c', 'cli/main.c', 'cli/words.c')
