"""The schema, the reference and the examples agree with the program."""
import json
import re

import jsonschema
import pytest

from netlab import SRPMCTL, SRPMD, TOP, run

SCHEMA = 'packaging/schemas/config.schema.json'
EXAMPLES = {'packaged': (TOP / 'packaging/examples/srpmd.json').read_text(),
            'docs': re.search(r'```jsonc\n(.*?)```', (TOP / 'docs/configuration.md').read_text(), re.S)[1]}
POLICY = {'color': 1, 'endpoint': '2001:db8::1'}


@pytest.fixture(scope='module')
def validator():
    schema = json.loads((TOP / SCHEMA).read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def check(text):
    return run(SRPMD, '--check', '--config', '/dev/stdin', input=text, check=False)


@pytest.mark.parametrize('form, file', [('json', SCHEMA), ('markdown', 'docs/settings.md'),
                                        ('man', 'packaging/man/srpmd.json.5')])
def test_written_file_is_current(form, file):
    current = run(SRPMCTL, 'schema', '--format', form).stdout == (TOP / file).read_text()
    assert current, f'run: build/srpmctl schema --format {form} > {file}'


@pytest.mark.parametrize('name', EXAMPLES)
def test_example_passes_the_check_and_the_schema(validator, name):
    result = check(EXAMPLES[name])
    assert result.returncode == 0, result.stderr
    validator.validate(json.loads(re.sub(r'//.*', '', EXAMPLES[name])))


@pytest.mark.parametrize('settings, good', [
    ({'accelerated-threshold': 'off', 'csid': True, 'asn': '1.10', 'delay-anomaly': ['2ms', '1ms']}, True),
    ({'policies': {**POLICY, 'segments': 16, 'window': '1.5 s'}}, True),
    ({'windw': '1s'}, False),
    ({'window': '30'}, False),
    ({'dscp': 64}, False),
    ({'advertise': ['jitter']}, False),
    ({'policies': [{'color': 1, 'segments': [16]}]}, False),
    ({'policies': [{**POLICY, 'candidate-paths': [{'segment-lists': [{'segments': [1 << 20]}]}]}]}, False),
    ({'policies': [{**POLICY, 'candidate-paths': [{'segment-lists': [{'segments': [16], 'mode': 'x'}]}]}]}, False),
])
def test_schema_and_check_agree(validator, settings, good):
    assert validator.is_valid(settings) == good
    assert check(json.dumps(settings)).returncode == (0 if good else 2)


def test_help_has_every_top_level_key(validator):
    flags = set(re.findall(r'^  --([a-z0-9-]+)', run(SRPMD, '--help').stdout, re.M))
    objects = {key for key, value in validator.schema['properties'].items() if 'then' in value}
    assert set(validator.schema['properties']) - objects - {'$schema'} <= flags
