model = declare_dependency(
  dependencies: lib,
  link_with: static_library(
    'model', 'drop.c', 'flow.c', 'port.c', 'protocol.c', 'tree.c', dependencies: lib,
  ),
)
