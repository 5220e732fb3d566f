"""
Records a release's interface, from its real programs, in test/compat/COMMIT. It needs root.

For a new release, first copy the last one's folder. Add the new keys to its every-key.json files,
and the new commands to its commands.txt. Then run:

    PYTHONPATH=.:tools:test/system/support /usr/bin/python3 test/compat/record.py COMMIT
"""

import json
import shutil
import sys

import interface
import live_interface
import release
from operating import file_of

# In this order, since `limits` reads what `declared` has recorded.
PARTS = (interface.declared, interface.limits, interface.commands, interface.experiments,
         live_interface.answers, live_interface.lab)
# The schema has these only because it shares a definition with a place where they are allowed.
UNUSABLE_KEYS = ("takes config.lsps[].channels[].label", "takes config.membership.static")


def saved_configuration(site):
    _, daemon = live_interface.start_stored(site, site.folder / "routers/every-key.json")
    daemon.client.call("flow.add", match={"group": "ff3e::1"}, outputs=[{"port": "lan"}])
    daemon.client.call("lsp.add", name="added", egress="10.255.0.6", bandwidth_mbps=1)
    daemon.client.call("config.save")
    return file_of(daemon).read_text()


def unused_keys(site):
    config = json.loads((site.folder / "routers/every-key.json").read_text())
    used = {place for place, _, _ in interface.keys_of(config)}
    return [place for place in interface.recorded_keys(site)
            if place not in used and not place.startswith(UNUSABLE_KEYS)]


def main(commit):
    folder, programs = release.RECORDS / commit, release.build(commit)
    for theirs, ours in (("examples", "routers"), ("scenarios", "scenarios")):
        for path in (programs.parent / "source/config" / theirs).glob("*.json"):
            shutil.copy(path, folder / ours)
    with release.site_of(commit, programs) as site:
        (folder / "routers/saved.json").write_text(saved_configuration(site))
    for part in PARTS:
        with release.site_of(commit, programs) as site:
            (folder / f"{part.__name__}.json").write_text(part(site).text())
    with release.site_of(commit, programs) as site:
        if unused := unused_keys(site):
            sys.exit(f"record: routers/every-key.json lacks {unused}; add them")


if __name__ == "__main__":
    main(*sys.argv[1:])
