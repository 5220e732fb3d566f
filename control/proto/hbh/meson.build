hbh = declare_dependency(
  dependencies: protocol_base,
  link_with: static_library(
    'hbh',
    'cli.c', 'hbh.c', 'message.c', 'path.c', 'receiver.c', 'root.c', 'settings.c', 'show.c',
    'table.c',
    dependencies: protocol_base,
  ),
)
