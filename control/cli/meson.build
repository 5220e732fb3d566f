cli = declare_dependency(
  dependencies: [show, protocols],
  link_with: static_library(
    'cli',
    'capture.c', 'client.c', 'commands.c', 'help.c', 'monitor.c', 'pcapng.c',
    dependencies: show,
  ),
)
