"""The lab itself: this kernel does what the other tests here rely on."""
import re


def ping_ms(host, source, destination):
    """The lowest round trip."""
    output = host.run('ping', '-c3', '-i0.1', '-w30', '-I', source, destination).stdout
    return float(re.search(r'min/avg/max/mdev = ([\d.]+)', output)[1])


def test_srv6_behaviors_and_label_switching_carry_a_ping(lab):
    """No plain route leads to the tail, so only the encapsulation can take a ping there."""
    head = lab.host('head', '2001:db8:1::1', '192.0.2.1')
    transit = lab.host('transit')
    tail = lab.host('tail', '2001:db8:9::1', '192.0.2.9')
    lab.link(head, transit)
    lab.link(transit, tail, delay_ms=20)
    tail.route(head.ipv6, head.ipv4, via=transit)
    transit.route(head.ipv6, head.ipv4, via=head)

    head.route('fc00:2::/32', via=transit)
    transit.route('fc00:9::/32', via=tail)
    transit.ip('route add fc00:2::e encap seg6local action End dev tail')
    tail.ip('route add fc00:9::d6 encap seg6local action End.DT6 table local dev transit')
    head.ip(f'route add {tail.ipv6} encap seg6 mode encap segs fc00:2::e,fc00:9::d6 dev transit')
    assert ping_ms(head, head.ipv6, tail.ipv6) >= 40

    transit.switch_label(16002, to=16009, via=tail)
    tail.switch_label(16009)
    head.ip(f'route add {tail.ipv4} encap mpls 16002 via {transit.ports["head"].ipv4}')
    assert ping_ms(head, head.ipv4, tail.ipv4) >= 40


def test_stacked_devices_and_clsact_are_there(lab):
    host = lab.host('host')
    host.ip('link add member type veth peer far', 'link add bundle type bond', 'link set member master bundle',
            'link add link bundle name tagged type vlan id 7', 'link add switch type bridge')
    host.run('tc', 'qdisc', 'add', 'dev', 'tagged', 'clsact')
    assert 'clsact' in host.run('tc', 'qdisc', 'show', 'dev', 'tagged').stdout
