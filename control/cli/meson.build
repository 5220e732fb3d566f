cli = declare_dependency(
  dependencies: show,
  link_with: static_library(
    'cli',
    'args.c', 'capture.c', 'client.c', 'commands.c', 'help.c', 'monitor.c', 'pcapng.c',
    dependencies: show,
  ),
)
