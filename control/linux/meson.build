linux = declare_dependency(
  dependencies: [router, libevent],
  link_with: static_library(
    'linux',
    'host.c', 'interfaces.c', 'links.c', 'netlink_events.c', 'netlink_sync.c', 'settings.c',
    'tap.c', 'undo.c',
    dependencies: [router, libevent, libmnl, libsystemd],
  ),
)
