"""srpmctl probe behaves as ping does."""
import re
import signal

import pytest

from netlab import SRPMCTL, run


def test_a_line_a_reply_and_a_summary(net):
    net.north.drop(every=4)
    net.reflector()
    output = net.head.run(SRPMCTL, 'probe', '--segments', f'{net.north.ipv6},{net.tail.ipv6}', '-c4', '-i', '10ms',
                          net.tail.ipv6).stdout
    assert output.startswith(f'STAMP to {net.tail.ipv6} via {net.north.ipv6}, {net.tail.ipv6}, with ebpf timestamps\n')
    assert re.findall(r'^seq=(\d) rtt=\d+\.\d{3}ms', output, re.M) == ['1', '2', '3']
    assert '\nseq=0 lost\n' in output and '\n4 probes, 3 answered, 1 lost (25.00%)\nround trip min ' in output


def test_ctrl_c_prints_the_summary_and_a_running_daemon_is_undisturbed(net):
    net.reflector()
    head = net.headend('--attach', 'clsact')
    command = net.head.start(SRPMCTL, 'probe', '--json', '--attach', 'clsact', '-i', '10ms', net.tail.ipv6)
    command.collect(3, 'probe')
    command.signal(signal.SIGINT)
    assert command.wait() == 0 and command.expect('summary')['received'] >= 3
    head.forget()
    assert [window['timestamps'] for window in head.collect(2, 'measurement', segment_list='north')] == ['ebpf'] * 2


def test_silence_exits_with_1_and_no_route_with_2(net):
    assert net.head.run(SRPMCTL, 'probe', '-c1', '--probe-timeout', '50ms', net.tail.ipv6, check=False).returncode == 1
    result = net.head.run(SRPMCTL, 'probe', '--segments', '2001:db8:7::1', net.tail.ipv6, check=False)
    assert result.returncode == 2 and 'route' in result.stderr and '2001:db8:7::1' in result.stderr


@pytest.mark.parametrize('words, cause', [
    ('--segments 2001:db8::1', 'ENDPOINT'), ('--segments 2001:db8::1,16 ::1', '--segments'),
    ('--segments fe80::1 ::1', 'link-local'), ('--segments 1048576 ::1', '1048575'), ('-c 0 ::1', '--count')])
def test_bad_input_exits_with_2(words, cause):
    result = run(SRPMCTL, 'probe', *words.split(), check=False)
    assert result.returncode == 2 and cause in result.stderr
