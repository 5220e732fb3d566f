rsvp = declare_dependency(
  dependencies: te,
  link_with: static_library(
    'rsvp',
    'admission.c', 'cspf.c', 'ero.c', 'error.c', 'head_end.c', 'instance.c', 'lsp.c',
    'message_read.c', 'message_write.c', 'neighbor.c', 'path.c', 'path_out.c', 'psb.c',
    'reliable.c', 'resv.c', 'resv_out.c', 'rsvp.c', 'show.c', 'soft_state.c', 'steering.c',
    'tunnel.c',
    dependencies: te,
  ),
)
