r"""
A rolling upgrade: a live network starts on a release's programs, and its daemons are replaced
with today's, one at a time.

    sender -- r1 --5-- r2 --2-- r4 --1-- r5        r2, r3 and r5 have viewers
               \--3--- r3 --3--/
"""

import pytest

import interface
import live_interface
import release
from facts import Facts, broken
from five_routers import Network, router_id
from live import assert_flowing, both_families
from programs import OPTIMISED, eventually

VIA_2, VIA_2_END, VIA_3, VIA_3_END, TAIL = range(21, 26)
LINKS = {VIA_2: (1, 2, 5), VIA_2_END: (2, 4, 2), VIA_3: (1, 3, 3), VIA_3_END: (3, 4, 3),
         TAIL: (4, 5, 1)}
# The rules' protocol, and the other settings.
KINDS = {
    "smrp": ("smrp", {}),
    "hbh": ("hbh", {}),
    "rmm": ("rmm", {}),
    "rmm-native": ("rmm", {"rmm": {"mode": "native"}}),
    "lsp": ("smrp", {"trees": []}),
    "dmr": ("dmr", {"dmr": {"rebuild_threshold": 0}}),
}
BAD_MESSAGES = {"bad_message", "bad_checksum", "bad_authenticator", "wrong_version", "edge_port",
                "not_from_link", "clocks_differ", "bad_hbh_data", "bad_label_stack"}
QUICK_MEMBERSHIP = {"query_response_s": 0.5, "last_member_interval_s": 0.3}
# More than one burst of copies_on_links after another needs, so that the root polices none.
TREE_MBPS = 15
PATIENCE_S = 60

pytestmark = pytest.mark.parametrize("commit", release.RELEASES)


@pytest.fixture
def site(commit):
    with release.site_of(commit, release.build(commit)) as site:
        yield site


def group_of(family, number):
    return f"232.1.1.{number}" if family == 4 else f"ff3e::8000:{number}"


def await_stream(viewer):
    """A tree that is being mended may lose or repeat packets, so this waits for 1 s without."""
    numbers = []

    def has_settled():
        numbers.extend(map(int, viewer.take()))
        return numbers and numbers[-200:] == list(range(numbers[-1] - 199, numbers[-1] + 1))

    viewer.take()
    eventually(has_settled, PATIENCE_S)


def assert_no_bad_messages(routers, controllers=()):
    for drops in (*(router.daemon.drops() for router in routers),
                  *(controller.client.call("status")["drops"] for controller in controllers)):
        assert not {name for name in BAD_MESSAGES if drops.get(name)}


def upgrade(router, **settings):
    router.stop()
    router.world.programs = OPTIMISED
    router.start(**settings)


class Trees:
    def __init__(self, site, kind, has_key):
        self.kind, self.family = kind, 4 if has_key else 6
        self.net = Network(site, "xdp" if has_key else "packet",
                           site.folder / "routers/key" if has_key else None, LINKS, (1, 2, 3, 5))
        self.source = self.net.hosts[1].addresses[self.family]
        group = group_of(self.family, 1)
        if kind == "lsp":
            self.net.settings[1] = {"lsps": [self.lsp(group, 3, 5)]}
        protocol, settings = KINDS[kind]
        rules = [{"groups": groups, "protocol": protocol, "bandwidth_mbps": TREE_MBPS}
                 for groups in ("232.0.0.0/8", "ff3e::/16")]
        self.net.start(protocol, membership=QUICK_MEMBERSHIP, **{"trees": rules} | settings)
        self.viewers = [self.net.hosts[lan].join(group, self.source) for lan in (3, 5)]
        self.net.hosts[1].stream(group)

    def lsp(self, group, *leaves):
        return {"name": group, "leaves": list(map(router_id, leaves)), "bandwidth_mbps": TREE_MBPS,
                "channels": [{"source": self.source, "group": group}]}

    def upgrade(self, number):
        net = self.net
        if number == "controller":
            net.controllers[0].process.terminate()
            assert net.controllers[0].process.wait(20) == 0
            net.routers[1].world.programs = OPTIMISED
            net.controllers = [net.start_controller(1)]
        else:
            upgrade(net.routers[number], **net.settings_of(number))
            net.set_routes()

    def check(self, stage):
        for number, router in self.net.routers.items():
            eventually(lambda: {peer["router_id"] for peer in router.call("peer.list")}
                       == set(map(router_id, self.net.graph[number])))
        for viewer in self.viewers:
            await_stream(viewer)
        self.join_and_leave(group_of(self.family, 2 + stage))
        for viewer in self.viewers:
            assert_flowing(viewer, 100)
        assert_no_bad_messages(self.net.routers.values(), self.net.controllers)

    def join_and_leave(self, group):
        net, root, viewers = self.net, self.net.routers[1], {}
        stream, sender = net.hosts[1].stream(group), net.hosts[1].sender(group)

        def tell_head_end():
            if self.kind == "lsp":
                root.call("lsp.add", **self.lsp(group, *viewers))

        def await_links(*links):
            """Its packets have a size of their own, so that no viewer counts them later."""
            eventually(lambda: net.copies_on_links(sender, [], size=999) == dict.fromkeys(links, 1),
                       PATIENCE_S)

        for lan in (2, 5):
            viewers[lan] = net.hosts[lan].join(group, self.source)
            tell_head_end()
            await_stream(viewers[lan])
        stream.close()
        net.copies_on_links(sender, viewers.values())
        viewers.pop(2).leave()
        tell_head_end()
        eventually(lambda: not net.routers[2].members(group=group))
        if self.kind == "dmr":
            # The way through r2 was the cheaper one only while r2 had a viewer.
            eventually(lambda: root.trees(group=group)[0]["damage"] == 1)
            await_links(VIA_2, VIA_2_END, TAIL)
            root.call("tree.rebuild", source=self.source, group=group)
            await_links(VIA_3, VIA_3_END, TAIL)
        net.copies_on_links(sender, viewers.values())
        viewers.pop(5).leave()
        if self.kind == "lsp":
            root.call("lsp.delete", name=group)
        eventually(lambda: not any(
            router.trees(group=group) or router.call("lsp.list", name=group)["lsps"]
            for router in net.routers.values()), PATIENCE_S)
        await_links()


@pytest.mark.parametrize("has_key", (True, False), ids=("key-ipv4-xdp", "no-key-ipv6-packet"))
@pytest.mark.parametrize("kind", KINDS)
def test_trees_work_at_each_stage(site, kind, has_key):
    """The two orders put the old program at either end of each link."""
    trees = Trees(site, kind, has_key)
    order = ["controller"] * len(trees.net.controllers) + list(trees.net.routers)
    trees.check(0)
    for stage, daemon in enumerate(order if has_key else reversed(order), 1):
        print(f"upgrading {daemon}")
        trees.upgrade(daemon)
        trees.check(stage)


@both_families
@pytest.mark.parametrize("order", ((0, 1, 2), (2, 1, 0)), ids=("querier-first", "proxy-first"))
def test_two_queriers_and_a_proxy_work_at_each_stage(site, family, order):
    """Two routers join the sender's LAN to a second, which has a viewer and a proxy."""
    studio, shared = site.lan(1), site.lan(2)
    *queriers, proxy = routers = [site.router() for _ in range(3)]
    for number, router in enumerate(queriers, 1):
        studio.router(router, number)
        shared.router(router, number)
    shared.router(proxy, 3, upstream=True)
    sender, near, far = studio.host(), shared.host(), proxy.host(3)
    settings = {"membership": QUICK_MEMBERSHIP | {"query_interval_s": 2}}
    for router in routers:
        router.start(**settings)
    source = sender.addresses[family]
    viewers = [host.join(group_of(family, 1), source) for host in (near, far)]
    sender.stream(group_of(family, 1))

    for stage, number in enumerate((None, *order)):
        if number is not None:
            upgrade(routers[number], **settings)
        eventually(lambda: sorted(router.querier_state(2, family) for router in queriers)
                   == ["querier", "standby"])
        for viewer in viewers:
            await_stream(viewer)
        group = group_of(family, 2 + stage)
        visitor, stream = far.join(group, source), sender.stream(group)
        assert_flowing(visitor)
        for router in queriers:
            router.await_members(1, group=group)
        visitor.leave()
        for router in routers:
            router.await_members(0, group=group)
        stream.close()
        for viewer in viewers:
            assert_flowing(viewer, 100)
        assert_no_bad_messages(routers)


@pytest.mark.parametrize("old", ("command line", "daemons"))
def test_the_command_line_drives_the_other_version(site, commit, old):
    programs = site.programs
    site.programs = programs if old == "daemons" else OPTIMISED
    net = live_interface.busy_network(site)
    site.programs = OPTIMISED if old == "daemons" else programs
    facts = Facts()
    interface.note_commands(facts, site, live_interface.sockets_of(net))
    recorded = release.recorded(commit, live_interface.answers)
    assert broken({place: recorded[place] for place in recorded if place.startswith("ramify ")},
                  facts) == []


def test_the_experiments_and_the_benchmark_report_as_before(site, commit):
    site.programs = OPTIMISED
    assert broken(release.recorded(commit, interface.experiments),
                  interface.experiments(site)) == []
