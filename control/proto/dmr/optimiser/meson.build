dmr_optimiser = declare_dependency(
  dependencies: te,
  link_with: static_library(
    'optimiser',
    'ga.c', 'ga_operators.c', 'search.c', 'steiner_input.c',
    dependencies: te,
  ),
)
