protocol_sims += declare_dependency(
  dependencies: rmm_controller,
  link_whole: static_library('rmm_sim', 'sim.c', dependencies: rmm_controller),
)
