node = declare_dependency(
  dependencies: [model, jansson],
  link_with: static_library(
    'node',
    'node/bulletin.c', 'node/datagram.c', 'node/joins.c', 'node/ledger.c', 'node/link_report.c',
    'node/peers.c', 'node/routed.c', 'node/signal.c', 'node/sources.c', 'node/stream.c',
    dependencies: [model, jansson, libsodium],
  ),
)

protocols = [
  static_library(
    'hbh', 'hbh/hbh.c', 'hbh/message.c', 'hbh/path.c', 'hbh/receiver.c', 'hbh/root.c', 'hbh/show.c',
    'hbh/table.c',
    dependencies: node,
  ),
  static_library(
    'smrp', 'smrp/call.c', 'smrp/message.c', 'smrp/smrp.c', 'smrp/table.c', 'smrp/tree.c',
    dependencies: node,
  ),
]

trees = declare_dependency(
  dependencies: node,
  link_with: static_library(
    'trees', 'trees/show.c', 'trees/trees.c', dependencies: node, link_with: protocols,
  ),
)

membership = declare_dependency(
  dependencies: [node, jansson],
  link_with: static_library(
    'membership',
    'membership/group.c', 'membership/member.c', 'membership/membership.c',
    'membership/message_read.c', 'membership/message_write.c', 'membership/querier.c',
    'membership/show.c', 'membership/upstream.c',
    dependencies: [node, jansson],
  ),
)

router = declare_dependency(
  dependencies: [config, dataplane, allocator],
  link_with: static_library(
    'router',
    'router/flows.c', 'router/resolve.c', 'router/rib.c', 'router/rib_config.c', 'router/router.c',
    dependencies: [config, dataplane, allocator],
  ),
)

linux = declare_dependency(
  dependencies: [router, libevent],
  link_with: static_library(
    'linux',
    'linux/follow.c', 'linux/host.c', 'linux/interfaces.c', 'linux/journal.c', 'linux/netlink.c',
    'linux/news.c', 'linux/settings.c', 'linux/twin.c',
    dependencies: [router, libevent, libmnl],
    # Or <linux/netlink.h> would find ours.
    implicit_include_directories: false,
  ),
)

openrpc_source = custom_target(
  input: 'api/openrpc.json', output: 'openrpc.c',
  command: [embed, 'openrpc_document', '@INPUT@', '@OUTPUT@'],
)

api = declare_dependency(
  dependencies: [router, membership, trees, libevent],
  link_with: static_library(
    'api',
    'api/connection.c', 'api/methods.c', 'api/rpc.c', 'api/server.c', 'api/tree_methods.c',
    'api/views.c', openrpc_source,
    dependencies: [router, membership, trees, libevent],
  ),
)

show = declare_dependency(
  dependencies: [model, jansson],
  link_with: static_library(
    'show', 'cli/phrase.c', 'cli/show.c', 'cli/show_trees.c', 'cli/table.c',
    dependencies: [model, jansson],
  ),
)

daemon_sources = files('daemon/daemon.c', 'daemon/live_node.c', 'daemon/main.c',
                       'daemon/sending.c')
cli_sources = files('cli/client.c', 'cli/commands.c', 'cli/help.c', 'cli/main.c', 'cli/words.c')
