lib = declare_dependency(
  dependencies: [compiler.find_library('m'), zlib],
  include_directories: root,
  link_with: static_library(
    'lib',
    'address.c', 'drawing.c', 'error.c', 'file_replace.c', 'graph.c', 'gzip.c', 'interface.c',
    'json_syntax.c', 'log.c', 'map.c', 'netlink.c', 'program.c', 'sysfs.c', 'text.c',
    'text_file.c', 'timer.c', 'unix_socket.c', 'util.c',
    include_directories: root, dependencies: [jansson, libmnl, zlib],
  ),
)
