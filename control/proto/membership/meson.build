membership = declare_dependency(
  dependencies: node,
  link_with: static_library(
    'membership',
    'group.c', 'member.c', 'membership.c', 'message_read.c', 'message_write.c', 'querier.c',
    'reconfigure.c', 'show.c', 'upstream.c',
    dependencies: node,
  ),
)
