# The programs as they would be with 'toy' in the table of control/proto/meson.build. They are
# linked from the very libraries that the product is, and only the table is another.
toy_table = custom_target(input: protocol_inputs + files('schema.json'), kwargs: table_options)
toy = static_library('toy', 'toy.c', toy_table[0], dependencies: protocol_base)

foreach name, program : {
  'ramifyd': ['control/daemon/main.c', daemon],
  'ramify': ['control/cli/main.c', cli],
  'ramify-sim': helpers['sim'],
}
  executable(name, '../..' / program[0], link_whole: toy, dependencies: program[1])
endforeach
custom_target(output: 'ramify-lab', input: [pylib_sources, lab_sources], build_by_default: true,
              command: [zip_program, '@OUTPUT@', '@SOURCE_ROOT@', 'bench.lab.main', '@INPUT@'])
