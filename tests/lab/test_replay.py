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
    assert story(replay(lines)) == [(30, 'first', 20_000), (107, 'accelerated', 30_000), (204, 'liveness', None)]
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
    assert row.split() == 'gold/primary 131 2 3.17% 4.76% 0.00% 0.00% first 1, liveness 1'.split()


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


def test_progress_is_shown_only_on_a_terminal(tmp_path):
    (tmp_path / 'probes').write_text(''.join(recording((40, 20))))
    assert run(SRPMCTL, 'replay', tmp_path / 'probes').stderr == ''
    screen, terminal = pty.openpty()
    subprocess.run([SRPMCTL, 'replay', tmp_path / 'probes'], stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    os.close(terminal)
    assert b'replayed 40 lines, 100%' in os.read(screen, 1000)
    os.close(screen)
