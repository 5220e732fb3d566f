"""IGMP and MLD frames, made by scapy, for what Linux will not send."""

from scapy.config import conf
from scapy.contrib.igmp import IGMP
from scapy.contrib.igmpv3 import IGMPv3, IGMPv3gr, IGMPv3mq, IGMPv3mr
from scapy.layers.inet import IP, IPOption_Router_Alert
from scapy.layers.inet6 import (ICMPv6MLDMultAddrRec, ICMPv6MLQuery2, ICMPv6MLReport2, IPv6,
                                IPv6ExtHdrHopByHop, RouterAlert)

from network import SENDER_MAC, ethernet, group_mac

IS_IN, IS_EX, TO_IN, TO_EX, ALLOW, BLOCK = range(1, 7)
QUERY = {4: IGMPv3mq, 6: ICMPv6MLQuery2}
REPORT = {4: IGMPv3mr, 6: ICMPv6MLReport2}

conf.max_list_count = 10_000  # scapy 2.6 gives up on a list of more than 100


def framed(message, destination, source=None, alert=True, ttl=1):
    if ":" in destination:
        header = IPv6(src=source or "fe80::99", dst=destination, hlim=ttl)
        header = header / IPv6ExtHdrHopByHop(options=[RouterAlert()]) if alert else header
    else:
        header = IP(src=source or "10.0.2.99", dst=destination, ttl=ttl, proto=2,
                    options=[IPOption_Router_Alert()] if alert else [])
    return ethernet(SENDER_MAC, group_mac(header), header / message)


def report(*records, **envelope):
    """Each record is (type, group, sources)."""
    if ":" in records[0][1]:
        return framed(ICMPv6MLReport2(records=[
            ICMPv6MLDMultAddrRec(rtype=kind, dst=group, sources=list(sources))
            for kind, group, sources in records]), "ff02::16", **envelope)
    return framed(IGMPv3(type=0x22, mrcode=0) / IGMPv3mr(records=[
        IGMPv3gr(rtype=kind, maddr=group, srcaddrs=list(sources))
        for kind, group, sources in records]), "224.0.0.22", **envelope)


def older_igmp(kind, group, destination=None, mrcode=0, **envelope):
    return framed(IGMP(type=kind, mrcode=mrcode, gaddr=group), destination or group, **envelope)


def query(family, sender, group=None, sources=(), interval_s=125):
    """It asks for an answer within 0.2 s."""
    if family == 6:
        return framed(ICMPv6MLQuery2(mrd=200, mladdr=group or "::", sources=list(sources), QRV=2,
                                     QQIC=interval_s), group or "ff02::1", sender)
    return framed(IGMPv3(mrcode=2) / IGMPv3mq(gaddr=group or "0.0.0.0", srcaddrs=list(sources),
                                              qrv=2, qqic=interval_s), group or "224.0.0.1", sender)


def queries_for(tap, group):
    """The sources that each query for the group names."""
    if ":" in group:
        return [frame[QUERY[6]].sources for frame in tap.seen(QUERY[6])
                if frame[QUERY[6]].mladdr == group]
    return [frame[QUERY[4]].srcaddrs for frame in tap.seen(QUERY[4])
            if frame[QUERY[4]].gaddr == group]


def mld_records(message):
    """Scapy stops after the first record that has sources, so it is given them one by one."""
    rest = bytes(message)[8:]
    for _ in range(message.records_number):
        size = 20 + 16 * int.from_bytes(rest[2:4], "big")
        record, rest = ICMPv6MLDMultAddrRec(rest[:size]), rest[size:]
        yield record.rtype, record.dst, record.sources


def igmp_records(message):
    return [(record.rtype, record.maddr, record.srcaddrs) for record in message.records]


def records_in(tap, family):
    """Those for routable groups."""
    return [record for frame in tap.seen(REPORT[family])
            for record in (igmp_records if family == 4 else mld_records)(frame[REPORT[family]])
            if not record[1].startswith(("224.0.0.", "ff02", "ff05"))]
