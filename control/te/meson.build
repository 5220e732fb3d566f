te = declare_dependency(
  dependencies: tree,
  link_with: static_library(
    'te',
    'cspf.c', 'ted.c', 'view.c',
    dependencies: tree,
  ),
)
