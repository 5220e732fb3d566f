node = declare_dependency(
  dependencies: [model, jansson],
  link_with: static_library(
    'node',
    'cursor.c', 'datagram.c', 'labels.c', 'work_queue.c',
    dependencies: [model, jansson],
  ),
)
