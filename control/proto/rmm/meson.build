rmm = declare_dependency(
  dependencies: rsvp,
  link_with: static_library(
    'rmm',
    'aggregate_lsp.c', 'binding.c', 'cli.c', 'controller_session.c', 'egress.c', 'egress_set.c',
    'fallback.c', 'ingress.c', 'message.c', 'native.c', 'policy.c', 'rendezvous.c', 'rmm.c',
    'settings.c', 'show.c', 'tree.c',
    dependencies: rsvp,
  ),
)

subdir('controller')
subdir('sim')
