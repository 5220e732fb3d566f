# The table of protocols. Each name is a folder here, which declares a dependency of that name.
protocol_names = ['smrp', 'hbh', 'rsvp', 'rmm', 'dmr', 'membership']

protocol_base = [te, config, service, show]
protocol_libraries = []
protocol_sims = []  # what only the simulator links
protocol_inputs = files('../../config/core.schema.json', '../api/openrpc.json')
foreach name : protocol_names
  subdir(name)
  protocol_libraries += get_variable(name)
  protocol_inputs += files(name / 'schema.json')
endforeach

table_options = {
  'output': ['protocol_table.c', 'ramify.schema.json', 'openrpc.json'],
  'command': [python, '-B', files('../../tools/protocol_table.py'), '@OUTPUT@', '@INPUT@'],
}
protocol_table = custom_target(
  input: protocol_inputs, kwargs: table_options,
  install: true, install_dir: [false, get_option('datadir') / 'ramify', false],
)

protocols = declare_dependency(
  dependencies: protocol_libraries,
  link_with: static_library('proto', 'protocols.c', protocol_table[0], dependencies: protocol_libraries),
)
