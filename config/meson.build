schema_source = custom_target(
  input: 'ramify.schema.json', output: 'schema.c',
  command: [embed, 'config_schema', '@INPUT@', '@OUTPUT@'],
)

config = declare_dependency(
  dependencies: [model, jansson],
  link_with: static_library(
    'config',
    'config.c', 'controller.c', 'document.c', 'key.c', 'field.c', 'flow_read.c', 'flow_write.c',
    'list.c', 'lsps.c', 'membership.c', 'ports.c', 'revision.c',
    'routing.c', 'service.c', 'trees.c', schema_source,
    dependencies: [model, jansson, libsodium],
  ),
)

topology = declare_dependency(
  dependencies: config,
  link_with: static_library(
    'topology',
    'topology/generate.c', 'topology/gml.c', 'topology/graphml.c', 'topology/links.c',
    'topology/topology.c',
    dependencies: [config, expat],
  ),
)

install_data('ramify.schema.json')
install_subdir('examples', install_dir: get_option('datadir') / 'ramify')
install_subdir('scenarios', install_dir: get_option('datadir') / 'ramify')
