membership = declare_dependency(
  dependencies: protocol_base,
  link_with: static_library(
    'membership',
    'cli.c', 'group.c', 'member.c', 'membership.c', 'message_read.c', 'message_write.c',
    'querier.c', 'reconfigure.c', 'settings.c', 'show.c', 'upstream.c',
    dependencies: protocol_base,
  ),
)
