config = declare_dependency(
  dependencies: [model, jansson],
  link_with: static_library(
    'config',
    'config.c', 'document.c', 'field.c', 'flow_read.c', 'flow_write.c', 'key.c', 'list.c',
    'ports.c', 'reload_diff.c', 'routing.c', 'sections.c', 'service.c', 'trees.c',
    dependencies: [model, jansson, libsodium],
  ),
)

subdir('topology')

install_subdir('examples', install_dir: get_option('datadir') / 'ramify')
install_subdir('scenarios', install_dir: get_option('datadir') / 'ramify')
