replay_sources = files(
  'replay/capture.c', 'replay/discovery.c', 'replay/frame_loop.c', 'replay/harness.c',
  'replay/link_layer.c', 'replay/main.c', 'replay/progress.c', 'replay/recorder.c',
  'replay/replay.c', 'replay/report.c',
)

drive_sources = files(
  'drive/client.py', 'drive/daemon.py', 'drive/failure.py', 'drive/hosts.py', 'drive/namespace.py',
  'drive/packets.py', 'drive/process.py',
)
python_helpers = {
  'bench': ['bench.speed.main', files(
    'speed/drivers.py', 'speed/forwarding.py', 'speed/idle.py', 'speed/joins.py', 'speed/main.py',
    'speed/openvswitch.py', 'speed/ramify.py', 'speed/rig.py', 'speed/tables.py',
    'speed/testpmd.py', 'speed/chain.py', 'speed/trees.py', 'speed/veth.py',
  )],
  'lab': ['bench.lab.main', files(
    'lab/examples.py', 'lab/lab.py', 'lab/main.py', 'lab/plan.py', 'lab/status.py', 'lab/stream.py',
    'lab/topology.py',
  )],
}

simulator = declare_dependency(
  dependencies: [topology, trees, controller],
  link_with: static_library(
    'simulator',
    'sim/census.c', 'sim/check.c', 'sim/controllers.c', 'sim/network.c', 'sim/play.c',
    'sim/router.c', 'sim/routes.c', 'sim/scenario.c', 'sim/walk.c', 'sim/wire.c',
    dependencies: [topology, trees, controller, libpcap],
  ),
)
sim_sources = files(
  'sim/faults.c', 'sim/main.c', 'sim/parallel.c', 'sim/picture.c', 'sim/run.c',
  'sim/paper/hbh.c', 'sim/paper/smrp.c', 'sim/paper/smrp_baselines.c', 'sim/paper/study.c',
)
