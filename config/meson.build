schema_source = custom_target(
  input: 'ramify.schema.json', output: 'schema.c',
  command: [embed, 'config_schema', '@INPUT@', '@OUTPUT@'],
)

config = declare_dependency(
  dependencies: [model, jansson],
  link_with: static_library(
    'config',
    'config.c', 'controller.c', 'document.c', 'field.c', 'flow_read.c', 'flow_write.c', 'key.c',
    'list.c', 'lsps.c', 'membership.c', 'ports.c', 'reload_diff.c', 'routing.c', 'service.c',
    'trees.c', schema_source,
    dependencies: [model, jansson, libsodium],
  ),
)

subdir('topology')

install_data('ramify.schema.json')
install_subdir('examples', install_dir: get_option('datadir') / 'ramify')
install_subdir('scenarios', install_dir: get_option('datadir') / 'ramify')
