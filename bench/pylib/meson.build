pylib_sources = files(
  'client.py', 'daemon.py', 'failure.py', 'hosts.py', 'namespace.py', 'packets.py', 'process.py',
)
