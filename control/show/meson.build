show = declare_dependency(
  dependencies: [model, jansson, libsodium],
  link_with: static_library(
    'show',
    'args.c', 'format.c', 'show.c', 'show_operation.c', 'show_trees.c', 'table.c',
    dependencies: [model, jansson, libsodium],
  ),
)
