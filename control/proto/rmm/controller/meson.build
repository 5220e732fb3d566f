rmm_controller = declare_dependency(
  dependencies: rmm,
  link_with: static_library(
    'controller',
    'controller.c', 'members.c', 'placement.c', 'show.c',
    dependencies: rmm,
  ),
)
