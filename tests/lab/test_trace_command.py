"""srpmctl trace shows at which segment a list breaks or slows."""
import json
import re

import pytest

from netlab import SRPMCTL, Diamond, has_delay


@pytest.fixture
def net(lab):
    """A list may visit north and then south, which is 20 ms further."""
    net = Diamond(lab)
    lab.link(net.north, net.south, 20)
    net.north.route('2001:db8:3::/48', via=net.south)
    return net


def trace(net, *flags, status=0):
    result = net.head.run(SRPMCTL, 'trace', '-i', '10ms', '-c', 20, '--segments', f'{net.north.ipv6},{net.south.ipv6}',
                          '--source', net.head.ipv6, *flags, net.tail.ipv6, check=False)
    assert result.returncode == status, result.stdout + result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()] if '--json' in flags else result.stdout


def test_line_for_each_segment_with_its_delay_and_loss(net):
    net.reflector()
    net.south.drop(every=4)
    plain, north, south, summary = trace(net, '--json')
    assert [line.get('segment') for line in (plain, north, south)] == [None, net.north.ipv6, net.south.ipv6]
    assert has_delay(north, 0) and has_delay(south, 20) and 17_000 < south['change_us'] < 23_000
    assert [line['round_trip']['loss_percent'] for line in (plain, north, south)] == [0, 0, 25]
    assert south['mark'] == 'slows' and summary['answered'] and 'cause' not in summary

    text = trace(net)
    assert re.search(rf'^{net.south.ipv6} +\d\d\.\d+ms +\+\d\d\.\d+ms +25\.00% +<- slows here$', text, re.M), text
    assert 'includes plain routing from that segment on' in text


def test_break_is_marked_with_the_error_that_a_router_returns(net):
    net.reflector()
    net.north.ip('route replace unreachable 2001:db8:3::/48')
    summary = trace(net, '--json', status=1)[-1]
    assert (summary['cause'], summary['failed_segment']) == ('segment-list', net.south.ipv6)
    net.north.sysctl({'ipv6/icmp/ratelimit': 0})
    text = trace(net, status=1)
    assert re.search(rf'^{net.south.ipv6} .* <- breaks here: Destination Unreachable from ', text, re.M), text


def test_missing_reflector_breaks_no_segment(net):
    text = trace(net, status=1)
    assert 'breaks' not in text and 'no reflector' in text


def test_endpoint_that_refuses_the_whole_list_breaks_no_segment(net):
    net.tail.sysctl({'ipv6/icmp/ratelimit': 0})
    net.tail.firewall('iifname south udp dport 862 reject')
    net.reflector('--timestamps', 'socket')
    text = trace(net, status=1)
    assert 'breaks' not in text and "the endpoint's firewall" in text
