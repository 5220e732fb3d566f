schema_source = custom_target(
  input: 'ramify.schema.json', output: 'schema.c',
  command: [embed, 'config_schema', '@INPUT@', '@OUTPUT@'],
)

config = declare_dependency(
  dependencies: [model, jansson],
  link_with: static_library(
    'config',
    'config.c', 'field.c', 'flow_read.c', 'flow_write.c', 'list.c', 'membership.c', 'ports.c',
    'routing.c', 'trees.c', schema_source,
    dependencies: [model, jansson],
  ),
)

install_data('ramify.schema.json')
install_subdir('examples', install_dir: get_option('datadir') / 'ramify')
