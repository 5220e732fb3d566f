node = declare_dependency(
  dependencies: [model, jansson],
  link_with: static_library(
    'node',
    'cursor.c', 'datagram.c', 'labels.c',
    dependencies: [model, jansson],
  ),
)
