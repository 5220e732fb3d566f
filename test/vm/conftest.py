import itertools
import os
import shutil
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

import live
import manual
from guest import Guest
from image import image_for
from programs import OPTIMISED
from server import KINDS, Server

running = []


@pytest.fixture(scope="session")
def boot(tmp_path_factory):
    """Boots a guest with two NICs of each kind, and installs the package in it."""
    assert os.geteuid() == 0, "making the guest and its network namespaces needs root"
    package = Path(os.environ.get("RAMIFY_VM_PACKAGE") or next(OPTIMISED.glob("ramify_*.deb")))
    image = image_for(package)

    @contextmanager
    def booted(kinds, has_iommu=True):
        with ExitStack() as stack:
            world, numbers = live.World(stack, None), itertools.count(1)
            servers = {name: Server(world, kind, numbers) for name, kind in kinds.items()}
            guest = Guest(stack, image, tmp_path_factory.mktemp("guest"),
                          [nic for server in servers.values() for nic in server.nics],
                          manual.iommu_arguments() if has_iommu else "")
            running.append(guest)
            stack.callback(running.remove, guest)
            for server in servers.values():
                server.guest = guest
            (guest.share / "build").mkdir()
            shutil.copyfile(package, guest.share / "build/ramify_tested.deb")
            manual.install(guest)
            yield servers
    return booted


@pytest.fixture(scope="session")
def servers(boot, request):
    """One guest for most tests, with only the kinds of NIC that the selected ones name."""
    named = {item.callspec.params.get("kind") for item in request.session.items
             if hasattr(item, "callspec")}
    with boot({name: kind for name, kind in KINDS.items() if name in named}) as servers:
        owned = [server for server in servers.values() if server.kind.driver == "dpdk"]
        if owned:
            manual.reserve_hugepages(owned[0].guest)
            manual.give_to_dpdk(owned[0].guest, [nic for each in owned for nic in each.nics])
        yield servers


@pytest.fixture
def keep():
    """Closes what it is given at the end of the test."""
    with ExitStack() as stack:
        yield live.World(stack, None).keep


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    """A failed test shows what the guest knew."""
    report = (yield).get_result()
    for guest in running[-1:] if report.failed else ():
        report.sections.append(("console", guest.console.read_text(errors="replace")[-2000:]))
        with suppress(AssertionError, OSError):
            report.sections.append(("guest", guest.attempt(
                "journalctl --lines 20 --output short-monotonic --unit 'ramify*'; "
                "ramify port list")["output"]))
