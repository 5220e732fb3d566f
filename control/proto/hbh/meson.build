hbh = declare_dependency(
  dependencies: tree,
  link_with: static_library(
    'hbh',
    'hbh.c', 'message.c', 'path.c', 'receiver.c', 'root.c', 'show.c', 'table.c',
    dependencies: tree,
  ),
)
