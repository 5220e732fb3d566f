signalling = declare_dependency(
  dependencies: node,
  link_with: static_library(
    'signalling',
    'bandwidth.c', 'codec.c', 'envelope.c', 'flood.c', 'link_report.c', 'multihop.c',
    'peers.c', 'retransmit.c', 'session.c',
    dependencies: [node, libsodium],
  ),
)
