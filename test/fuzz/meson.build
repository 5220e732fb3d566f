# campaign.py builds these, with clang, in build/fuzz. Other builds only describe them to clang-tidy.
harness = declare_dependency(
  dependencies: [daemon, cli, replay, controller, simulator],
  link_with: static_library(
    'harness', 'fuzz.c', 'router_fixture.c', dependencies: [router, dpdk], build_by_default: false,
  ),
  link_args: '-fsanitize=fuzzer',
)

foreach name : ['files', 'frames', 'membership', 'requests', 'signalling']
  executable(name, name + '.c', dependencies: harness, build_by_default: false)
endforeach
