foreach folder : ['node', 'signalling', 'tree', 'te', 'service', 'show', 'proto', 'mrib', 'router',
                  'linux', 'preflight', 'api', 'daemon', 'cli', 'controller']
  subdir(folder)
endforeach
