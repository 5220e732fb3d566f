project(
  'ramify', 'c',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>= 1.0',
  default_options: ['c_std=gnu11', 'warning_level=2', 'optimization=2', 'debug=true'],
)

add_project_arguments(
  '-D_GNU_SOURCE',
  '-DRAMIFY_VERSION="@0@"'.format(meson.project_version()),
  '-Wshadow', '-Wformat=2', '-Wmissing-prototypes', '-Wvla',
  language: 'c',
)

compiler = meson.get_compiler('c')
root = include_directories('.')
python = find_program('/usr/bin/python3', 'python3')
embed = [python, files('tools/embed.py')]
zip_program = [python, files('tools/zip_program.py')]
helper_folder = get_option('libexecdir') / 'ramify'

jansson = dependency('jansson')
libevent = dependency('libevent_core')
libevent_extra = dependency('libevent_extra')
libsystemd = dependency('libsystemd')
libmnl = dependency('libmnl')
libsodium = dependency('libsodium')
expat = dependency('expat')
threads = dependency('threads')
libpcap = dependency('libpcap')
zlib = dependency('zlib')
# Requests are parsed half as fast again with it. The sanitizers need their own allocator.
allocator = []
server_allocator = []
if get_option('b_sanitize') == 'none'
  allocator = declare_dependency(
    dependencies: compiler.find_library('mimalloc'), compile_args: '-DHAVE_MIMALLOC',
  )
  # mimalloc 3.0 crashes when Linux refuses it memory, which a router must survive.
  if compiler.compute_int('MI_MALLOC_VERSION', prefix: '#include <mimalloc.h>') < 300
    server_allocator = allocator
  endif
endif
dpdk = declare_dependency(
  dependencies: [dependency('libdpdk', include_type: 'system'), threads],
  compile_args: '-DALLOW_EXPERIMENTAL_API',
)

# Each folder is a library with only its own dependencies; includes point down this list.
subdir('lib')
subdir('model')
subdir('config')
subdir('dataplane')
subdir('control')
subdir('bench')

# The programs are declared here so that they land side by side in the build folder.
programs = [
  executable('ramifyd', 'control/daemon/main.c', dependencies: daemon, install: true,
             install_dir: get_option('sbindir')),
  executable('ramify', 'control/cli/main.c', dependencies: cli, install: true),
]
helpers = {
  'controller': ['control/controller/main.c', controller],
  'replay': ['bench/replay/main.c', replay],
  'sim': ['bench/sim/main.c', [papers, allocator]],
  'line': ['bench/line/main.c', line],
}
foreach name, libraries : speed_tools
  helpers += {name: ['bench/speed' / name + '.c', libraries]}
endforeach
foreach name, helper : helpers
  programs += executable('ramify-' + name, helper[0], dependencies: helper[1], install: true,
                         install_dir: helper_folder)
endforeach
python_helpers = {
  'bench': ['bench.speed.main', speed_sources + lab_sources],
  'lab': ['bench.lab.main', lab_sources],
}
foreach name, helper : python_helpers
  programs += custom_target(
    output: 'ramify-' + name, input: [pylib_sources, helper[1]],
    command: [zip_program, '@OUTPUT@', '@SOURCE_ROOT@', helper[0], '@INPUT@'],
    install: true, install_dir: helper_folder, install_mode: 'rwxr-xr-x',
  )
endforeach

subdir('config/systemd')
install_data('tools/ramify.lua')

# As in the checkout, so that the links between the pages, and to the examples, still lead there.
doc_folder = get_option('datadir') / 'doc/ramify'
install_data('README.md', install_dir: doc_folder)
install_subdir('docs', install_dir: doc_folder)
foreach link : ['config', 'tools']
  install_symlink(link, pointing_to: '../../ramify', install_dir: doc_folder)
endforeach

if get_option('tests')
  subdir('test/unit')
  subdir('test/fuzz')
  subdir('test/toy')
else
  pages = ['ramify.1', 'ramify-replay.1', 'ramify-sim.1', 'ramify-lab.1', 'ramify-bench.1',
           'ramify.json.5', 'ramifyd.8', 'ramify-controller.8']
  page_folders = []
  foreach page : pages
    page_folders += get_option('mandir') / 'man' + page.split('.')[-1]
  endforeach
  custom_target(
    'manual', output: pages, depends: programs, depend_files: 'tools/help_text.py',
    command: [python, '-B', files('tools/manual_pages.py'), '@OUTDIR@'],
    install: true, install_dir: page_folders,
  )

  completions = get_option('datadir') / 'bash-completion/completions'
  custom_target(
    output: 'ramify.bash', input: [protocol_table[2], 'control/controller/openrpc.json'],
    depends: programs, depend_files: 'tools/help_text.py',
    command: [python, '-B', files('tools/completion.py'), '@OUTDIR@', '@OUTPUT@', '@INPUT@'],
    install: true, install_dir: completions,
  )
  install_symlink('ramifyd.bash', pointing_to: 'ramify.bash', install_dir: completions)
endif
