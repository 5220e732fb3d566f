lib = declare_dependency(
  include_directories: root,
  link_with: static_library(
    'lib',
    'address.c', 'error.c', 'log.c', 'map.c', 'text.c', 'text_file.c', 'unix_socket.c', 'util.c',
    include_directories: root,
  ),
)
