topology = declare_dependency(
  dependencies: config,
  link_with: static_library(
    'topology',
    'generate.c', 'gml.c', 'graphml.c', 'links.c', 'topology.c',
    dependencies: [config, expat],
  ),
)
