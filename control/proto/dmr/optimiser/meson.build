dmr_optimiser = declare_dependency(
  dependencies: model,
  link_with: static_library('optimiser', 'ga.c', 'ga_operators.c', 'steiner.c', dependencies: model),
)
