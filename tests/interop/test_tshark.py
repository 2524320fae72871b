"""Wireshark's dissectors judge the probes and the replies."""
import pytest

from netlab import Capture

GOOD = '1'  # udp.checksum.status
FAULTY = '_ws.malformed || _ws.expert.severity >= warning'


@pytest.mark.parametrize('offload', [True, False], ids=['offload', 'no-offload'])
@pytest.mark.parametrize('timestamps', ['ebpf', 'socket'])
def test_srh_and_checksums_are_good(net, timestamps, offload):
    for link in net.lab.links:
        for port in link.ports:
            port.offload(offload)
    # With offload on, veth never finishes a checksum that the stack left to the device. So the packets are judged
    # one hop on, behind an interface that finishes them in software, as a real one would on the wire.
    net.tail.route(net.head.ipv6, via=net.south)
    net.north.ports['tail'].offload(False)
    net.south.ports['head'].offload(False)
    probes = Capture(net.tail, 'north', 20, 'ip6 proto 43')
    replies = Capture(net.head, 'south', 20, 'udp src port 862')
    net.reflector('--timestamps', timestamps)
    head = net.headend(timestamps=timestamps, policies=[net.policy(net.segment_list(net.north))])

    assert head.window('north')['lost'] == 0
    assert probes.packets('ipv6.dst', 'ipv6.routing.type', 'ipv6.routing.segleft', 'ipv6.routing.srh.last_entry',
                          'udp.length', 'udp.checksum.status', where=f'!({FAULTY})') == \
        [(net.tail.ipv6, '4', '0', '1', '52', GOOD)] * 20
    assert replies.packets('ipv6.src', 'twamp.test.sender_seq_number', 'udp.length', 'udp.checksum.status',
                           where=f'!({FAULTY})') == [(net.tail.ipv6, str(n), '52', GOOD) for n in range(20)]
