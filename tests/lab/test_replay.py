"""srpmctl replay on recordings that hold only the fields that any recorder could give."""
import json
import os
import pty
import subprocess
from datetime import datetime, timedelta

import pytest

from netlab import SRPMCTL, run

START = datetime.fromisoformat('2025-01-31T23:59:00Z')
PATH = {'policy': 'gold', 'color': 100, 'endpoint': '2001:db8:9::1', 'candidate_path': 'primary'}


def probe(second, ms, **subject):
    subject = subject if 'interface' in subject else {'scope': 'segment-list', **PATH, **subject}
    return json.dumps({'time': (START + timedelta(seconds=second)).isoformat(), 'event': 'probe', 'weight': 1,
                       **subject, 'seq': second, 'rtt_us': ms and ms * 1000}) + '\n'


def recording(*spells, **subject):
    """One probe a second. A spell is a number of seconds and their delay in milliseconds, or None for loss."""
    delays = [ms for seconds, ms in spells for _ in range(seconds)]
    return [probe(second, ms, **subject) for second, ms in enumerate(delays)]


def replay(lines, *flags):
    return run(SRPMCTL, 'replay', *flags, '-', input=''.join(lines), check=False)


def events(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def story(result):
    return [((datetime.fromisoformat(event['time']) - START).total_seconds(), event['reason'],
             event['round_trip'].get('avg_us')) for event in events(result)]


def test_settings_change_the_decisions():
    lines = recording((100, 20), (100, 30), (10, None))
    lines.insert(50, '{"event":"neighbor","address":"::1"}\n\n')
    assert story(replay(lines)) == [(30, 'first', 20_000), (107, 'accelerated', 30_000), (150, 'accelerated', 30_000),
                                    (204, 'liveness', None)]
    assert [event['round_trip'].get('min_us') for event in events(replay(lines))] == [20_000, 20_000, 30_000, None]
    assert story(replay(lines, '--window', '10s', '--accelerated-threshold', 'off', '--liveness-multiplier', 3)) == \
        [(10, 'first', 20_000), (130, 'periodic', 30_000), (202, 'liveness', None)]


def test_lists_are_rolled_up_and_links_have_a_forward_half():
    parts = (recording((40, 10), segment_list='north', weight=3), recording((40, 50), segment_list='south'),
             recording((40, 8), scope='link', interface='eth1'))
    lines = [line for each in zip(*parts) for line in each]
    advertised = {event['scope']: event for event in events(replay(lines))}
    assert advertised['candidate-path'].items() >= PATH.items()
    assert advertised['candidate-path']['round_trip']['avg_us'] == 20_000
    assert [each['segment_list'] for each in advertised['candidate-path']['segment_lists']] == ['north', 'south']
    assert advertised['link']['forward'].items() >= {'avg_us': 4000, 'method': 'half'}.items()


def test_a_policys_own_settings_come_from_the_configuration(tmp_path):
    paths = [{'name': 'primary', 'segment-lists': [{'name': 'north', 'segments': ['2001:db8:2::1'], 'window': '5s'}]}]
    (tmp_path / 'srpmd.json').write_text(json.dumps({'policies': [
        {'color': 100, 'endpoint': PATH['endpoint'], 'delay-anomaly': '21ms,20ms', 'candidate-paths': paths}]}))
    lines = recording((10, 20), (10, 22), segment_list='north')
    assert story(replay(lines, '--config', tmp_path / 'srpmd.json')) == [(5, 'first', 20_000), (15, 'anomaly', 22_000)]


def test_summary_counts_reasons_and_errors():
    heading, row = replay(recording((60, 20), (61, 21), (10, None)), '--summary').stdout.splitlines()
    assert heading.split()[:3] == ['ROUTE', 'PROBES', 'ADVERTISEMENTS']
    # Of three windows, two were advertised 1 ms below their 21.
    assert row.split() == 'gold/primary 131 2 3.17% 4.76% 0.00% 0.00% 3.17% 4.76% first 1, liveness 1'.split()


@pytest.mark.parametrize('between, warning', [('{"event":"start"}\n', ''), ('', 'line 201: time goes back')])
def test_a_second_recording_starts_afresh(between, warning):
    result = replay([*recording((200, 20)), between, *recording((200, 10))])
    assert story(result) == [(30, 'first', 20_000), (30, 'first', 10_000)]
    assert warning in result.stderr and bool(warning) == bool(result.stderr)


def test_a_gap_of_years_takes_the_values_out():
    result = replay([*recording((2, 20)), probe(10**9, 20)], '--window', '100ms')
    assert 'round_trip' not in events(result)[-1]


def test_a_broken_line_is_named_and_a_cut_off_one_is_skipped():
    lines = recording((40, 20))
    broken = replay([*lines[:35], lines[35][:50] + '\n', *lines[36:]])
    assert (broken.returncode, len(broken.stdout.splitlines()), len(broken.stderr.splitlines())) == (2, 1, 1)
    assert 'standard input: line 36: not valid JSON' in broken.stderr
    cut = replay([*lines[:35], lines[35][:50]])
    assert story(cut) == [(30, 'first', 20_000)]
    assert 'line 36: cut off' in cut.stderr


@pytest.mark.parametrize('words, message', [([], 'needs a telemetry file'),
                                            (['/nonexistent'], '/nonexistent: No such file'),
                                            (['/'], 'Is a directory'),
                                            (['/dev/zero'], 'line 1: longer than'),
                                            (['-'], '--telemetry-probes'),
                                            (['--threshold', '10', '-'], 'threshold')])
def test_bad_input_is_refused(words, message):
    result = run(SRPMCTL, 'replay', *words, check=False)
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (2, '', 1)
    assert message in result.stderr


def ping_lines(delays, start=1738367940):
    """As iputils prints them, where None is a probe without a reply."""
    yield 'PING example.net (192.0.2.9) 56(84) bytes of data.\n'
    for number, ms in enumerate(delays):
        if ms:
            yield (f'[{start + number + ms / 1000:.6f}] 64 bytes from host (192.0.2.9): '
                   f'icmp_seq={(number + 1) % 65536} ttl=57 time={ms} ms\n')


def test_ping_output_has_loss_in_its_gaps():
    lines = list(ping_lines([20] * 100 + [None] * 10 + [20] * 70))
    lines[5:5] = [lines[4].replace('ms', 'ms (DUP!)'), '[1738367944.5] From 192.0.2.1 icmp_seq=5 Packet filtered\n']
    lines += ['\n--- example.net ping statistics ---\n', '190 packets transmitted, 170 received, +1 duplicates\n']
    assert [(round(second), reason) for second, reason, us in story(replay(lines))] == \
        [(30, 'first'), (105, 'liveness'), (150, 'liveness'), (185, 'liveness')]


def test_ping_sequence_numbers_wrap():
    row = replay(ping_lines([20] * 65_600), '--summary').stdout.splitlines()[1].split()
    assert row[1:3] == ['65600', '1']


def replies(*runs):
    """A run is its first second, its first sequence number, a count of probes, and their interval."""
    return [f'[{1738367940.02 + second + place * interval:.6f}] 64 bytes from ::1: icmp_seq={(first + place) % 65536} '
            'ttl=57 time=20.0 ms\n' for second, first, count, interval in runs for place in range(count)]


@pytest.mark.parametrize('runs, probes', [
    ([(0, 1, 3, 1e-5), (1, 4, 5, 1)], 8),  # ping -l 3
    ([(0, 1, 50, 1e-5), (0.66, 251, 5, 1)], 255),  # a longer preload overflows a queue
    ([(0, 1, 20, 1), (40_000, 21, 20, 1)], 40),  # a pause
    ([(0, 1, 20, 1), (65_556, 24, 20, 1)], 43),  # one as long as a wrap, with a few losses
    ([(0, 1, 20, 1), (40_000, 221, 20, 1)], 240),
    ([(0, 1, 20, 1), (40_000, 40_001, 20, 1)], 40_020),  # outages
    ([(0, 1, 20, 1), (71_500, 70_001, 20, 1)], 70_020),  # ping is a little slower without replies
    ([(0, 65_000, 20, 1), (1000, 66_000, 20, 1)], 1020),
    ([(0, 65_530, 6, 1), (6, 65_537, 1, 1), (5.5, 65_536, 1, 1)], 8),  # a late reply from before the wrap
    ([(0, 50_000, 20, 1), (25, 1, 20, 1)], 40),  # another ping, whose first line is missing
    ([(0, 1, 20, 1), (100, 1, 20, 1)], 40)])
def test_ping_has_wrapped_only_if_the_time_shows_it(runs, probes):
    assert replay(replies(*runs), '--summary').stdout.splitlines()[1].split()[1] == str(probes)


@pytest.mark.parametrize('before, changes', [
    ('nohup: ignoring input\n', {}), ('Last login: Fri Jan 31\n$ ping -D example.net\n', {}), ('\ufeff', {}),
    ('', {'time=': 'Zeit=', 'packets transmitted': 'Pakete übertragen'}),
    ('', {'time=20.5 ms': 'время=20,5 мс'})])
def test_ping_output_as_people_save_it(before, changes):
    text = plain = ''.join(ping_lines([20.5] * 40)) + '\n--- example.net ping statistics ---\n50 packets transmitted\n'
    for old, new in changes.items():
        text = text.replace(old, new)
    assert events(replay([before, text])) == events(replay([plain]))
    assert [each[1:] for each in story(replay([plain]))] == [('first', 20_500), ('liveness', None)]


def test_output_of_the_real_ping(net):
    net.tail.drop('icmpv6 type echo-request', hook='input', every=4)
    output = net.head.run('ping', '-DO', '-c', 60, '-i', 0.02, '-W', 1, net.tail.ipv6, check=False).stdout
    assert replay([output], '--summary').stdout.splitlines()[1].split()[1] == '59'  # from the first reply on
    first = events(replay([output], '--window', '500ms', '--probe-timeout', '40ms', '--liveness-multiplier', 50))[0]
    assert 15 < first['round_trip']['loss_percent'] < 35 and first['endpoint'] == net.tail.ipv6


@pytest.mark.parametrize('heading, row, lost, flags', [
    ('', '{second},20.5', '{second},', []),
    ('t_seconds,rtt_us,change\n', '{second}.0,20500,0', '{second}.0,,0', []),
    ('\ufeff"Time";"Latency (ms)"\r\n', '"{time:%Y-%m-%d %H:%M:%S}";"20,5"\r',
     '"{time:%Y-%m-%d %H:%M:%S}";"NaN"\r', []),
    ('# from the NOC\ntimestamp\trtt\n', '{epoch}000\t0.0205', '{epoch}000\ttimeout', ['--delay-unit', 's']),
    ('rtt_us\ttime\r\n', '20500\t{epoch}\r', '\t{epoch}\r', []),
    ('seq,host,Timestamp,Latency\n', '7,a,{epoch},20.5', '7,a,{epoch},', []),
    ('sep=;\nDelay over 5G, week 5\n;\nwhen;value\n;us\n', '{second};20500\n;', '{second};', []),
    ('Timestamp,TTL,Response Time (ms)\n', '{epoch},57,20.5', '{epoch},,', []),
    ('timestamp,status,latencyMs\n', '{epoch},1,20.5', '{epoch},0,', []),
    ('timestamp,time_ms\n', '{epoch},20.5', '{epoch}', []),
    ('time,rtt_jitter,RTTus\n', '{epoch},7,20500', '{epoch},,', []),
    ('time,delayMicroSeconds\n', '{epoch},20500', '{epoch},', []),
    ('t/s,rtt/s\n', '{second},0.0205', '{second},', []),
    ('time,rtt (\u03bcs)\n', '{epoch},20500', '{epoch},', []),
    ('time rtt (\u00b5s)\n', '{epoch} 20500', '{epoch}', []),
    ('time;rtt\n', '{second},000;20,500', '{second},000;', []),
    ('time_ms,rtt_ms\n', '{second}000,20.5', '{second}000,', []),
    ('Date,Time,RTT\n', '{time:%Y-%m-%d,%H:%M:%S},20.5', '{time:%Y-%m-%d,%H:%M:%S},', []),
    ('', '{time:%Y-%m-%dT%H:%M:%S}+00:00, 20.5 ms', '{time:%Y-%m-%dT%H:%M:%S}+00:00, -1', [])])
def test_csv_as_people_save_it(heading, row, lost, flags):
    lines = [(lost if second % 10 == 5 else row).format(second=second, time=START + timedelta(seconds=second),
                                                        epoch=1738367940 + second) + '\n' for second in range(40)]
    [first] = events(replay([heading, *lines], *flags))
    assert first['round_trip'].items() >= {'avg_us': 20_500, 'loss_percent': 10}.items()


@pytest.mark.parametrize('offset, hour', [('+0000', '12:00'), ('+00', '12:00'), ('-0530', '17:30'), (' +02', '10:00')])
def test_csv_times_may_have_any_iso_offset(offset, hour):
    [first] = events(replay([f'2025-01-31 12:00:{second:02}{offset},20\n' for second in range(40)]))
    assert first['time'].startswith(f'2025-01-31T{hour}:30')


def test_csv_rows_may_be_slightly_out_of_order():
    assert len(events(replay([f'{second ^ 1},20\n' for second in range(40)]))) == 1


@pytest.mark.parametrize('text, message', [
    ('timestamp,icmp_seq,time_ms\n1,1,20\n', 'line 2: the heading does not say which column is the delay'),
    ('timestamp,ttl\n1,57\n', 'which column is the delay'),
    ('seq,rtt\n1,20\n', 'which column is the time'),
    ('time,rtt_min,rtt_avg\n1,10,20\n', 'both "rtt_min" and "rtt_avg"'),
    ('time,rtt (ticks)\n1,20\n', '"rtt (ticks)" is unclear'),
    ('time,rtt (0.1 ms)\n1,200\n', '--delay-unit'),
    ('time,rtt_us\n1\t20000\n', '--delay-unit'),
    ('time (min),rtt\n1,20\n', 'a unit other than'),
    ('time,rtt_us\n1,900\n2,"20,000"\n', 'line 3: "20,000" may have a thousands separator'),
    ('time;rtt_us\n1;20.000\n', 'thousands separator'),
    ('time,rtt\n999,20\n"1,000",20\n', 'line 3: "1,000" may have a thousands separator'),
    ('time,rtt\n1,0,85\n', 'line 2: has 3 columns where 2 are expected'),
    ('time rtt us\n1 20000\n', 'line 2: has 2 columns where 3 are expected'),
    ('time,rtt\n9,20\n8,20\n8,20\n7,20\n', 'line 5: the times run backwards')])
def test_csv_that_leaves_doubt_is_refused(text, message):
    result = replay([text])
    assert (result.returncode, result.stdout) == (2, '') and message in result.stderr


def test_lines_may_end_in_a_carriage_return_alone():
    lines = [f'{second},20.5\n' for second in range(40)]
    assert events(replay([line.replace('\n', '\r') for line in lines])) == events(replay(lines)) != []


@pytest.mark.parametrize('text, message', [('1,20\n2,fast\n3,20\n', 'line 2: "fast" is not a delay'),
                                           ('1,20\nnoon,20\n', 'line 2: "noon" is not a time'),
                                           ('20,1738367940\n', 'line 1: "1738367940" is not a delay'),
                                           ('when,ms\n1/2/25 10:00,20\n', 'line 2: "1/2/25 10:00" is not a time'),
                                           ('46095.416667,20\n46095.416678,20\n', 'number of days'),
                                           ('rtt\n20.5\n20.7\n', 'line 2: has one column'),
                                           ('1,2,3\n', 'line 1: has 3 columns'),
                                           ('[1.5] 16 bytes from ::1: icmp_seq=1 ttl=64\n', 'without a round-trip'),
                                           ('PING x\n64 bytes from ::1: icmp_seq=1 ttl=64 time=1 ms\n', 'ping -D')])
def test_bad_samples_are_named(text, message):
    result = replay([text])
    assert result.returncode == 2 and message in result.stderr


def test_progress_is_shown_only_on_a_terminal(tmp_path):
    (tmp_path / 'probes').write_text(''.join(recording((40, 20))))
    assert run(SRPMCTL, 'replay', tmp_path / 'probes').stderr == ''
    screen, terminal = pty.openpty()
    subprocess.run([SRPMCTL, 'replay', tmp_path / 'probes'], stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    os.close(terminal)
    assert b'replayed 40 lines, 100%' in os.read(screen, 1000)
    os.close(screen)
