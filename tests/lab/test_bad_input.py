"""Mistakes get one line that names the place, the value and what is allowed."""
import json

import pytest

from netlab import BUILD, SRPMCTL, SRPMD, Srpmd, run

WITHOUT_EBPF = 'setpriv', '--bounding-set', '-bpf,-sys_admin,-perfmon'
WITHOUT_CAPABILITIES = 'setpriv', '--bounding-set', '-all'
MIB = 1 << 20


def config(segment_list=None, **policy):
    paths = [{'segment-lists': [{'segments': ['2001:db8:2::1'], **(segment_list or {})}]}]
    return {'policies': [{'color': 100, 'endpoint': '2001:db8:9::1', 'candidate-paths': paths, **policy}]}


def assert_refused(result, *words):
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (2, '', 1), result.stderr
    for word in words:
        assert word in result.stderr


def check_file(folder, text):
    (folder / 'srpmd.json').write_text(text)
    return run(SRPMD, '--check', '--config', folder / 'srpmd.json', check=False)


def test_good_file_passes_the_check(tmp_path):
    assert check_file(tmp_path, '// a comment\n' + json.dumps(config())).returncode == 0


@pytest.mark.parametrize('settings, words', [
    (config(color=-5), ['policies[0].color', '-5', '4294967295']),
    (config(endpoint='tail'), ['policies[0].endpoint', 'tail', 'address']),
    (config(colour=1), ['policies[0]', 'colour', '"color"']),
    (config({'segments': ['2001:db8::g']}), ['policies[0].candidate-paths[0].segment-lists[0].segments[0]', '::g']),
    (config({'probe-interval': '10us'}), ['segment-lists[0].probe-interval', '10us', '1ms']),
    ({**config(), 'window': 30}, ['window', '30', 'ms']),
    ({**config(), 'timestamps': 'sundial'}, ['timestamps', 'sundial', 'ebpf', 'socket']),
    ({**config(), 'neighbors': [{'address': '::1', 'asn': 65001}]}, ['asn', 'neighbor']),
], ids=lambda value: value[0] if isinstance(value, list) else 'file')
def test_bad_setting(tmp_path, settings, words):
    assert_refused(check_file(tmp_path, json.dumps(settings)), *words)


def test_broken_json(tmp_path):
    assert_refused(check_file(tmp_path, '{\n"asn": 1,\n"window" "1s"}'), 'srpmd.json', 'line 3')


def test_missing_file(tmp_path):
    assert_refused(run(SRPMD, '--check', '--config', tmp_path / 'absent', check=False), 'absent', 'No such file')


def check_capped(folder, text):
    """With 256 MiB of address space, unless a sanitizer needs terabytes of it."""
    options = json.loads((BUILD / 'meson-info/intro-buildoptions.json').read_text())
    sanitized = any(option['name'] == 'b_sanitize' and option['value'] != 'none' for option in options)
    file = folder / 'srpmd.json'
    file.write_text(text)
    result = run(*([] if sanitized else ['prlimit', f'--as={256 * MIB}']), SRPMD, '--check', '--config', file,
                 check=False)
    file.unlink()
    return result


def policies(count, lists=1):
    """No two have the same settings."""
    return json.dumps({'policies': [{'color': color, 'endpoint': '::1', 'probe-interval': f'{color}ms',
                                     'segment-lists': [{'segments': ['2001:db8:2::1']}] * lists}
                                    for color in range(1, count + 1)]})


def test_the_most_lists_load(tmp_path):
    result = check_capped(tmp_path, policies(65535))
    assert result.returncode == 0, result.stderr


PAST_THE_LIMITS = {
    '65535 segment lists': lambda: policies(32768, lists=2),
    '64 MiB': lambda: '{}' + ' ' * (64 * MIB - 1),
    '32 deep': lambda: '[' * (64 * MIB),
    '5000000 values': lambda: '{"policies": [' + '0,' * (32 * MIB - 10) + ']}',
    '16384 octets': lambda: '{"state-dir": "' + 'x' * (63 * MIB) + '"}',
    '32 items': lambda: json.dumps(config({'segments': [16] * 1_000_000})),
}


@pytest.mark.parametrize('limit', PAST_THE_LIMITS)
def test_past_a_limit_the_refusal_names_it(tmp_path, limit):
    assert_refused(check_capped(tmp_path, PAST_THE_LIMITS[limit]()), limit, 'the limit')


def test_endless_file():
    assert_refused(run(SRPMD, '--check', '--config', '/dev/zero', check=False), '64 MiB')


@pytest.mark.parametrize('flags, words', [
    ('--probe-intreval 1s', ['--probe-intreval', '--probe-interval']),
    ('--probe-interval fast', ['--probe-interval', 'fast', 'ms']),
    ('--dscp 64', ['--dscp', '64', '63']),
    ('--policy color=blue,endpoint=2001:db8:9::1,segments=2001:db8:2::1', ['--policy', 'color', 'blue']),
], ids=lambda value: value if isinstance(value, str) else 'flag')
def test_bad_flag(flags, words):
    assert_refused(run(SRPMD, '--check', '--reflect', *flags.split(), check=False), *words)


def test_decode_names_the_bad_octet():
    assert_refused(run(SRPMCTL, 'decode', 'ff' * 16 + '001b02' + '0000' + '0004' + '800e0940', check=False), 'octet')


@pytest.mark.parametrize('under, timestamps, capability', [(WITHOUT_EBPF, 'ebpf', 'CAP_BPF'),
                                                           (WITHOUT_CAPABILITIES, 'socket', 'CAP_NET_RAW')])
def test_missing_capability_is_named(net, under, timestamps, capability):
    head = Srpmd(net.head, '--timestamps', timestamps, config=config(), under=under)
    head.exit_status = 1
    assert head.wait() == 1
    assert capability in head.stderr


def test_without_ebpf_auto_falls_back_to_sockets_and_says_so(net):
    net.reflector()
    head = Srpmd(net.head, '--probe-interval', '10ms', '--window', '1s', config={'policies': [net.policy()]},
                 under=WITHOUT_EBPF)
    assert head.window('north')['timestamps'] == 'socket'
    assert 'CAP_BPF' in head.expect_log('warning')


def test_reflector_port_in_use_is_named(net):
    net.reflector()
    second = Srpmd(net.tail, '--reflect')
    second.exit_status = 1
    assert second.wait() == 1
    assert '862' in second.stderr and 'in use' in second.stderr
