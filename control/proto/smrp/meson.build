smrp = declare_dependency(
  dependencies: protocol_base,
  link_with: static_library(
    'smrp',
    'local_topology.c', 'message.c', 'probe.c', 'settings.c', 'sim.c', 'smrp.c', 'tree.c',
    dependencies: protocol_base,
  ),
)
