show = declare_dependency(
  dependencies: [model, jansson, libsodium],
  link_with: static_library(
    'show',
    'format.c', 'show.c', 'show_lsps.c', 'show_operation.c', 'show_rmm.c', 'show_trees.c',
    'table.c',
    dependencies: [model, jansson, libsodium],
  ),
)
