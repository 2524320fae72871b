"""The two promises: what an earlier release offered is still offered, and the files that it wrote still open whole.

Each folder here holds one release's files. The script `record` made them, and says how.
"""
import json
import re
import shutil
from pathlib import Path

import jsonschema
import pytest

from netlab import SRPMCTL, SRPMD, TOP, Srpmd, public_names, run

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob('*/flags.txt'))
EXAMPLES = [file for release in RELEASES for file in sorted(release.glob('*.json'))]
EACH_RELEASE = pytest.mark.parametrize('release', RELEASES, ids=lambda folder: folder.name)


def missing(file, today):
    promised = public_names.read(file)
    assert promised
    return sorted(promised - today)


def config_schema():
    return json.loads(run(SRPMCTL, 'schema').stdout)


def without_comments(file):
    return json.loads(re.sub(r'//.*', '', file.read_text()))


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def test_a_release_is_recorded():
    assert RELEASES


@EACH_RELEASE
def test_commands_and_flags_remain(release):
    assert missing(release / 'flags.txt', public_names.flags()) == []


@EACH_RELEASE
def test_exit_statuses_remain(release):
    promised = (release / 'exit-statuses.txt').read_text().splitlines()
    commands = [line.split(' ', 1)[1] for line in promised]
    assert [f'{public_names.exit_status(command, release)} {command}' for command in commands] == promised


@EACH_RELEASE
def test_configuration_keys_and_their_words_remain(release):
    assert missing(release / 'config-keys.txt', public_names.schema_keys(config_schema())) == []


@EACH_RELEASE
def test_telemetry_schema_keeps_its_fields_and_reasons(release):
    schema = json.loads((TOP / 'packaging/schemas/telemetry.schema.json').read_text())
    assert missing(release / 'telemetry-keys.txt', public_names.schema_keys(schema)) == []


@EACH_RELEASE
def test_running_programs_keep_their_fields_and_metrics(lab, release):
    today = public_names.outputs(lab)
    assert {name: missing(release / f'{name}.txt', today[name]) for name in today} == {name: [] for name in today}


@pytest.mark.parametrize('file', EXAMPLES, ids=lambda file: f'{file.parent.name}/{file.stem}')
def test_example_passes_the_check_and_the_schema(file):
    jsonschema.validate(without_comments(file), config_schema())
    # A fragment from the manual may have nothing to do by itself.
    result = run(SRPMD, '--check', '--reflect', '--config', file, check=False)
    assert (result.returncode, result.stderr) == (0, '')


@EACH_RELEASE
def test_packaged_example_runs_whole(lab, release):
    """The host has no link, so nothing leaves it."""
    config = without_comments(release / 'packaged.json')
    head = Srpmd(lab.host('head', *config['source']), '--config', release / 'packaged.json').ready()
    written = [(policy['color'], each['segments'], each.get('weight', 1)) for policy in config['policies']
               for path in policy.get('candidate-paths', [policy]) for each in path.get('segment-lists', [path])]
    running = [(path['color'], each['segments'], each['weight'])
               for path in head.show('policies')['candidate_paths'] for each in path['segment_lists']]
    assert sorted(running) == sorted(written)
    assert {(each['address'], each['asn']) for each in head.show('neighbors')['neighbors']} == \
        {(each['address'], each['asn']) for each in config['neighbors']}


@EACH_RELEASE
def test_recording_replays_into_decisions(release):
    """Damping may change, so only what any rule must decide is compared: the first window, the step and the cut."""
    files = '--config', release / 'recording.json', release / 'recording.jsonl'
    recorded = json_lines(files[-1].read_text())
    result = run(SRPMCTL, 'replay', *files)
    assert result.stderr == ''
    then, now = [event for event in recorded if event['event'] == 'advertisement'], json_lines(result.stdout)
    assert public_names.event_fields(then, '') <= public_names.event_fields(now, '')
    for index in 0, -1:
        assert (now[index]['reason'], now[index]['round_trip']) == (then[index]['reason'], then[index]['round_trip'])
    assert any(event['round_trip'].get('avg_us') == pytest.approx(100_000, rel=0.1) for event in now)

    heading, row = (line.split() for line in run(SRPMCTL, 'replay', '--summary', *files).stdout.splitlines())
    assert int(row[heading.index('PROBES')]) == sum(event['event'] == 'probe' for event in recorded)


@EACH_RELEASE
def test_sequence_numbers_go_on_from_the_file(net, release):
    folder = net.lab.path('state')
    folder.mkdir()
    shutil.copy(release / 'sequence', folder)
    ceiling = int((release / 'sequence').read_text().split()[2])
    collector = net.collector()
    Srpmd(net.head, state_dir=folder, config=net.settings(
        policies=[], links=[net.head.ports['tail'].link()], neighbors=[net.neighbor(families='bgp-ls-spf')]))
    assert ceiling < collector.expect('announce', safi=80)['sequence'] < ceiling + 100
