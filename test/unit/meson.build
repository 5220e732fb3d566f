cmocka = dependency('cmocka')

# test_cmocka.py runs them, so that one command reports on all tests.
executable('test_lib', 'test_lib.c', dependencies: [lib, cmocka])
executable('test_dataplane', 'test_dataplane.c', 'dataplane_fixture.c', dependencies: [dataplane, dpdk, cmocka])
executable('test_checker', 'test_checker.c', dependencies: [simulator, cmocka])
executable('test_hbh_changes', 'test_hbh_changes.c', dependencies: [simulator, cmocka])
executable('rsvp_dump', 'rsvp_dump.c', dependencies: rsvp)
executable('test_dmr', 'test_dmr.c', dependencies: [simulator, cmocka])
executable('test_tree', 'test_tree.c', dependencies: [simulator, cmocka])
executable('test_codec', 'test_codec.c', dependencies: [protocols, cmocka])
executable('test_plain_json', 'test_plain_json.c', dependencies: [service, cmocka])
executable('test_retransmit', 'test_retransmit.c', dependencies: [protocols, cmocka])
executable('test_protocols', 'test_protocols.c', dependencies: [protocols, cmocka])
executable('test_labels', 'test_labels.c', dependencies: [simulator, cmocka])
executable('test_rsvp_pair', 'test_rsvp_pair.c', dependencies: [simulator, cmocka])
executable('test_ethdev_plan', 'test_ethdev_plan.c', dependencies: [dataplane, dpdk, cmocka])
executable('test_fast_free', 'test_fast_free.c', dependencies: [dataplane, dpdk, cmocka])
executable('test_punt_rules', 'test_punt_rules.c',
           dependencies: [dataplane, dpdk, dependency('libbpf'), cmocka])

# test_devices.py preloads it.
shared_module('nic_shim', 'nic_shim.c', dependencies: dpdk)
