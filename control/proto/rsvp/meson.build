rsvp = declare_dependency(
  dependencies: protocol_base,
  link_with: static_library(
    'rsvp',
    'admission.c', 'cli.c', 'cspf.c', 'ero.c', 'error.c', 'head_end.c', 'instance.c', 'lsp.c',
    'message_read.c', 'message_write.c', 'methods.c', 'neighbor.c', 'path.c', 'path_out.c', 'psb.c',
    'reliable.c', 'resv.c', 'resv_out.c', 'rsvp.c', 'settings.c', 'show.c', 'sim.c', 'soft_state.c',
    'spec.c', 'static_lsps.c', 'steering.c', 'tunnel.c',
    dependencies: protocol_base,
  ),
)
