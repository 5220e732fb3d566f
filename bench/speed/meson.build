speed_sources = files(
  'bare.py', 'chain.py', 'churn.py', 'drivers.py', 'forwarding.py', 'growth.py', 'idle.py',
  'joins.py', 'line.py', 'lookup.py', 'lsps.py', 'main.py', 'million.py', 'openvswitch.py',
  'plain_json.py', 'ramify.py', 'ratios.py', 'rebuild.py', 'rendezvous.py', 'tables.py',
  'testbed.py', 'testpmd.py', 'trees.py', 'veth.py', 'wire.py',
)

speed_tools = {
  'bare': [lib, dpdk], 'generator': lib, 'lookup': [dataplane, dpdk], 'tester': [lib, dpdk],
}
