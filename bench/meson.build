replay_sources = files(
  'replay/capture.c', 'replay/discovery.c', 'replay/frame_loop.c', 'replay/harness.c',
  'replay/link_layer.c', 'replay/main.c', 'replay/progress.c', 'replay/recorder.c',
  'replay/replay.c', 'replay/report.c',
)

drive_sources = files(
  'drive/client.py', 'drive/daemon.py', 'drive/failure.py', 'drive/hosts.py', 'drive/namespace.py',
  'drive/packets.py', 'drive/process.py',
)
lab_sources = files(
  'lab/examples.py', 'lab/lab.py', 'lab/main.py', 'lab/plan.py', 'lab/status.py', 'lab/stream.py',
  'lab/topology.py',
)
speed_sources = files(
  'speed/bare.py', 'speed/chain.py', 'speed/churn.py', 'speed/drivers.py', 'speed/forwarding.py',
  'speed/growth.py', 'speed/idle.py', 'speed/joins.py', 'speed/line.py', 'speed/lsps.py',
  'speed/main.py', 'speed/million.py',
  'speed/openvswitch.py', 'speed/ramify.py', 'speed/ratios.py',
  'speed/rebuild.py', 'speed/rendezvous.py', 'speed/rig.py', 'speed/tables.py', 'speed/testpmd.py',
  'speed/trees.py', 'speed/veth.py', 'speed/wire.py',
)
bench_tools = {
  'bare': [files('speed/bare.c'), [lib, dpdk]],
  'blast': [files('speed/blast.c'), lib],
  'line': [files('line/line.c', 'line/main.c', 'line/trains.c'), [api, dpdk]],
  'tester': [files('speed/tester.c'), [lib, dpdk]],
}
python_helpers = {
  'bench': ['bench.speed.main', speed_sources + lab_sources],
  'lab': ['bench.lab.main', lab_sources],
}

subdir('sim')
