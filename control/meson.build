node = declare_dependency(
  dependencies: [model, jansson],
  link_with: static_library(
    'node',
    'node/bulletin.c', 'node/cursor.c', 'node/datagram.c', 'node/fanout.c', 'node/joins.c',
    'node/labels.c', 'node/ledger.c', 'node/link_report.c', 'node/peers.c', 'node/routed.c',
    'node/session.c', 'node/signal.c', 'node/sources.c', 'node/stream.c',
    dependencies: [model, jansson, libsodium],
  ),
)

te = declare_dependency(
  dependencies: node,
  link_with: static_library('te', 'te/database.c', 'te/search.c', 'te/view.c', dependencies: node),
)

rsvp = declare_dependency(
  dependencies: te,
  link_with: static_library(
    'rsvp',
    'rsvp/admission.c', 'rsvp/advert.c', 'rsvp/answer.c', 'rsvp/error.c', 'rsvp/fork.c',
    'rsvp/group.c', 'rsvp/instance.c', 'rsvp/lease.c', 'rsvp/lsp.c', 'rsvp/message_read.c',
    'rsvp/message_write.c', 'rsvp/neighbor.c', 'rsvp/path.c', 'rsvp/plan.c', 'rsvp/resv.c',
    'rsvp/route.c', 'rsvp/rsvp.c', 'rsvp/show.c', 'rsvp/signal.c', 'rsvp/steering.c',
    'rsvp/tunnel.c',
    dependencies: te,
  ),
)

rmm = static_library(
  'rmm',
  'rmm/egress.c', 'rmm/egress_set.c', 'rmm/fallback.c', 'rmm/ingress.c', 'rmm/message.c',
  'rmm/native.c', 'rmm/policy.c', 'rmm/rendezvous.c', 'rmm/rider.c', 'rmm/rmm.c', 'rmm/service.c',
  'rmm/show.c', 'rmm/tree.c', 'rmm/trunk.c',
  dependencies: rsvp,
)

controller = declare_dependency(
  dependencies: te,
  link_with: static_library(
    'controller',
    'controller/controller.c', 'controller/members.c', 'controller/placement.c', 'controller/show.c',
    dependencies: te, link_with: rmm,
  ),
)

subdir('dmr')

protocols = [
  dmr,
  rmm,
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
  dependencies: rsvp,
  link_with: static_library(
    'trees', 'trees/show.c', 'trees/trees.c', dependencies: rsvp, link_with: protocols,
  ),
)

membership = declare_dependency(
  dependencies: [node, jansson],
  link_with: static_library(
    'membership',
    'membership/group.c', 'membership/member.c', 'membership/membership.c',
    'membership/message_read.c', 'membership/message_write.c', 'membership/querier.c',
    'membership/reconfigure.c', 'membership/show.c', 'membership/upstream.c',
    dependencies: [node, jansson],
  ),
)

router = declare_dependency(
  dependencies: [config, dataplane, server_allocator],
  link_with: static_library(
    'router',
    'router/flows.c', 'router/resolve.c', 'router/rib.c', 'router/rib_config.c', 'router/router.c',
    'router/static_flows.c',
    dependencies: [config, dataplane, server_allocator],
  ),
)

linux = declare_dependency(
  dependencies: [router, libevent],
  link_with: static_library(
    'linux',
    'linux/follow.c', 'linux/host.c', 'linux/interfaces.c', 'linux/journal.c',
    'linux/news.c', 'linux/settings.c', 'linux/twin.c',
    dependencies: [router, libevent, libmnl, dependency('libsystemd')],
  ),
)

driver_folder = compiler.get_define('RTE_EAL_PMD_PATH', dependencies: dpdk,
                                    prefix: '#include <rte_config.h>').strip('"')
preflight = declare_dependency(
  dependencies: [config, dataplane],
  link_with: static_library(
    'preflight',
    'preflight/dpdk.c', 'preflight/linux.c', 'preflight/memory.c', 'preflight/needs.c',
    'preflight/sysfs.c', 'preflight/user.c',
    custom_target(
      output: 'dpdk_drivers.c',
      command: [python, files('../tools/dpdk_drivers.py'), driver_folder, '@OUTPUT@'],
    ),
    dependencies: [config, dataplane],
    c_args: '-DEXAMPLES="@0@/ramify/examples"'.format(get_option('prefix') / get_option('datadir')),
  ),
)

openrpc_source = custom_target(
  input: 'api/openrpc.json', output: 'openrpc.c',
  command: [embed, 'openrpc_document', '@INPUT@', '@OUTPUT@'],
)

# What the daemon and the controller both need to be a server.
service = declare_dependency(
  dependencies: [topology, node, libevent],
  link_with: static_library(
    'service',
    'api/connection.c', 'api/exporter.c', 'api/memory.c', 'api/metrics.c',
    'api/plain_json.c', 'api/rpc.c', 'api/server.c',
    'daemon/alarm.c', 'daemon/importer.c', 'daemon/stopping.c',
    'daemon/supervisor.c', 'daemon/udp.c',
    dependencies: [
      topology, node, libevent, dependency('libevent_extra'), dependency('libsystemd'),
    ],
  ),
)

api = declare_dependency(
  dependencies: [router, membership, trees, service],
  link_with: static_library(
    'api',
    'api/capture_method.c', 'api/events.c', 'api/evidence.c', 'api/explain.c', 'api/lsp_methods.c',
    'api/methods.c', 'api/rates.c', 'api/remedy.c', 'api/router_metrics.c', 'api/tree_methods.c',
    'api/views.c', 'api/watch.c', openrpc_source,
    dependencies: [router, membership, trees, service, libsodium],
  ),
)

show = declare_dependency(
  dependencies: [model, jansson, libsodium],
  link_with: static_library(
    'show', 'cli/phrase.c', 'cli/show.c', 'cli/show_lsps.c', 'cli/show_rmm.c',
    'cli/show_trees.c', 'cli/table.c',
    dependencies: [model, jansson],
  ),
)

daemon_sources = files('daemon/daemon.c', 'daemon/live_node.c', 'daemon/main.c',
                       'daemon/errand.c', 'daemon/links.c', 'daemon/monitor.c', 'daemon/reload.c',
                       'daemon/saving.c', 'daemon/sending.c')
controller_sources = [
  files('controller/main.c', 'controller/methods.c'),
  custom_target(
    input: 'controller/openrpc.json', output: 'controller_openrpc.c',
    command: [embed, 'controller_openrpc', '@INPUT@', '@OUTPUT@'],
  ),
]
cli_sources = files('cli/capture.c', 'cli/following.c', 'cli/pcapng.c', 'cli/show_operation.c',
                    'cli/client.c', 'cli/commands.c', 'cli/help.c', 'cli/main.c', 'cli/words.c')
