service = declare_dependency(
  dependencies: [topology, node, libevent],
  link_with: static_library(
    'service',
    'connection.c', 'exporter.c', 'memory.c', 'metrics.c', 'plain_json.c', 'rpc.c', 'server.c',
    'service.c', 'ted_import.c', 'timer_driver.c', 'udp.c',
    dependencies: [topology, node, libevent, libevent_extra, libsystemd],
  ),
)
