driver_folder = compiler.get_define('RTE_EAL_PMD_PATH', dependencies: dpdk,
                                    prefix: '#include <rte_config.h>').strip('"')
driver_source = custom_target(
  output: 'dpdk_drivers.c',
  command: [python, files('../../tools/dpdk_drivers.py'), driver_folder, '@OUTPUT@'],
)

preflight = declare_dependency(
  dependencies: [config, dataplane],
  link_with: static_library(
    'preflight',
    'dpdk.c', 'linux.c', 'memory.c', 'needs.c', 'user.c', driver_source,
    dependencies: [config, dataplane],
    c_args: '-DEXAMPLES="@0@/ramify/examples"'.format(get_option('prefix') / get_option('datadir')),
  ),
)
