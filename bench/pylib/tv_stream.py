"""Write a second of a made-up TV channel, MPEG-TS in RTP at 8 Mbit/s: tv_stream.py OUTPUT."""

import random
import struct
import sys
from pathlib import Path

from bench.pylib.packets import multicast_frame, udp_packet, write_pcap

SOURCE = "10.0.0.5"
GROUP = "232.1.1.1"
PACKETS_PER_S = 760
CELLS_IN_PACKET = 7
VIDEO_PID = 0x100
RTP_MPEG_TS = 33
RTP_CLOCK_HZ = 90_000


def rtp_payload(sequence: int, noise: random.Random) -> bytes:
    header = struct.pack("!BBHII", 0x80, RTP_MPEG_TS, sequence,
                         sequence * RTP_CLOCK_HZ // PACKETS_PER_S, 1)
    first = sequence * CELLS_IN_PACKET
    return header + b"".join(
        struct.pack("!BHB", 0x47, VIDEO_PID, 0x10 | cell % 16) + noise.randbytes(184)
        for cell in range(first, first + CELLS_IN_PACKET))


def write(path: Path) -> None:
    noise = random.Random(1)
    packets = (udp_packet(SOURCE, GROUP, rtp_payload(i, noise)) for i in range(PACKETS_PER_S))
    write_pcap(path, map(multicast_frame, packets), 1_000_000 // PACKETS_PER_S)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
