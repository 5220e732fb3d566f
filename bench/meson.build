replay_sources = files(
  'replay/capture.c', 'replay/discovery.c', 'replay/frame_loop.c', 'replay/harness.c',
  'replay/link_layer.c', 'replay/main.c', 'replay/progress.c', 'replay/recorder.c',
  'replay/replay.c', 'replay/report.c',
)

drive_sources = files(
  'drive/client.py', 'drive/daemon.py', 'drive/failure.py', 'drive/packets.py', 'drive/process.py',
)
speed_sources = files(
  'speed/forwarding.py', 'speed/idle.py', 'speed/main.py', 'speed/openvswitch.py',
  'speed/ramify.py', 'speed/rig.py', 'speed/tables.py', 'speed/testpmd.py',
)
