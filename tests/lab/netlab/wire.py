"""The round trip of each probe as a capture on the headend saw it, independently of srpmd's timestamps."""
import socket
import struct

from .process import Process

PCAP_HEADER, RECORD_HEADER, COOKED_HEADER, IPV6_HEADER, UDP_HEADER = 24, 16, 20, 40, 8


class WireDelays(Process):
    """Captures the SRv6 probes that leave a host and the replies that reach it. Start it before the first probe."""

    def __init__(self, host):
        self.file = host.lab.path('wire.pcap')
        super().__init__(host, 'tcpdump', '-Z', 'root', '--immediate-mode', '-U', '-s', 200, '-i', 'any',
                         '-y', 'LINUX_SLL2', '-w', self.file, 'ip6 proto 43 or (ip6 and udp src port 862)')
        self.expect_log('listening on')

    def _packets(self):
        """The time in microseconds and the IPv6 packet of each record that is written whole."""
        data, start = self.file.read_bytes(), PCAP_HEADER
        while start + RECORD_HEADER <= len(data):
            seconds, microseconds, size = struct.unpack_from('III', data, start)
            start += RECORD_HEADER + size
            if start <= len(data):
                yield seconds * 1_000_000 + microseconds, data[start - size + COOKED_HEADER:start]

    def round_trips(self, first_sid):
        """Microseconds by sequence number, for the answered probes that were sent to this SID."""
        destination, sent, found = socket.inet_pton(socket.AF_INET6, first_sid), {}, {}
        for time, packet in self._packets():
            if packet[6] == socket.IPPROTO_UDP:
                echoed = packet[IPV6_HEADER + UDP_HEADER:][24:36]  # the sequence number and T1, RFC 8762 section 4.3
                if echoed in sent:
                    found[int.from_bytes(echoed[:4], 'big')] = time - sent.pop(echoed)
            elif packet[24:40] == destination:
                srh_size = 8 + 8 * packet[IPV6_HEADER + 1]
                sent[packet[IPV6_HEADER + srh_size + UDP_HEADER:][:12]] = time
        return found
