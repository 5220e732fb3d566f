mrib = declare_dependency(
  dependencies: model,
  link_with: static_library('mrib', 'mrib.c', dependencies: model),
)
