lab_sources = files(
  'examples.py', 'lab.py', 'main.py', 'plan.py', 'protocols.py', 'status.py', 'stream.py', 'topology.py',
)
