# The descriptor's reference to rmm_sim is weak, so the linker must be told to take it.
protocol_sims += declare_dependency(
  dependencies: rmm_controller,
  link_with: static_library('rmm_sim', 'sim.c', dependencies: rmm_controller),
  link_args: '-Wl,--undefined=rmm_sim',
)
