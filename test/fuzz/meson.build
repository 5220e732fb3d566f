# campaign.py builds these, with clang, in build/fuzz. Other builds only describe them to clang-tidy.
all_programs = static_library(
  'programs', daemon_sources, cli_sources, replay_sources, controller_sources,
  dependencies: [api, linux, show, controller, dpdk, libpcap, zlib], build_by_default: false,
)

harness = declare_dependency(
  dependencies: [api, simulator, dpdk],
  link_with: [all_programs, static_library(
    'harness', 'fuzz.c', 'still_router.c', dependencies: [router, dpdk], build_by_default: false,
  )],
  link_args: '-fsanitize=fuzzer',
)

foreach name : ['files', 'frames', 'membership', 'requests', 'signalling']
  executable(name, name + '.c', dependencies: harness, build_by_default: false)
endforeach
