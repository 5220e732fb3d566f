foreach folder : ['node', 'signalling', 'tree', 'te', 'service', 'show', 'proto', 'router', 'linux',
                  'preflight', 'api', 'daemon', 'cli', 'controller']
  subdir(folder)
endforeach
