smrp = declare_dependency(
  dependencies: tree,
  link_with: static_library(
    'smrp',
    'local_topology.c', 'message.c', 'probe.c', 'smrp.c', 'tree.c',
    dependencies: tree,
  ),
)
