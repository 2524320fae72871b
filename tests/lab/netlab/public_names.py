"""Lists what users of the programs can rely on, one fact a line, so that two releases can be compared as sets.

tests/lab/compatibility has the lists of an earlier release, and the test that today's programs still have every line.
"""
import json
import re
import shlex
import urllib.request

from .diamond import Diamond
from .process import PATIENCE, run
from .product import BUILD, SRPMCTL, SRPMD

METRICS = '127.0.0.1:9862'
JSON_TYPES = {str: 'string', bool: 'boolean', int: 'number', float: 'number', type(None): 'null'}


def flags():
    """Each command, and each flag that its --help lists."""
    commands = re.findall(r'^  ([a-z-]+)  ', run(SRPMCTL, '--help').stdout, re.M)
    found = set()
    for program, *command in [SRPMD], *([SRPMCTL, command] for command in commands):
        listed = re.findall(r'^  (?:(-\w) \[ )?(--[a-z0-9-]+)', run(program, *command, '--help').stdout, re.M)
        found |= {' '.join([program.name, *command, flag]) for pair in listed for flag in pair if flag}
    return found


def exit_status(command, folder):
    """Runs a command line in a folder."""
    program, *words = shlex.split(command)
    return run('env', '-C', folder, BUILD / program, *words, check=False).returncode


def schema_keys(schema):
    """The keys of a JSON Schema by their path, with their types and words. References are followed."""
    def walk(node, path):
        if '$ref' in node:
            target = schema
            for step in node['$ref'].split('/')[1:]:
                target = target[step]
            yield from walk(target, path)
        for kind in [node['type']] if isinstance(node.get('type'), str) else node.get('type', []):
            yield f'{path} {kind}'
        for word in [node['const']] if 'const' in node else node.get('enum', []):
            yield f'{path} {json.dumps(word)}'
        for key, child in node.get('properties', {}).items():
            yield from walk(child, f'{path}.{key}')
        parts = [node[keyword] for keyword in ('items', 'then', 'else', 'propertyNames') if keyword in node]
        for part in parts + node.get('anyOf', []) + node.get('allOf', []):
            event = part.get('if', {}).get('properties', {}).get('event', {}).get('const')
            yield from walk(part, f'{path}.{event}' if event else path)
    return {line[1:] for line in walk(schema, '') if line.startswith('.')}


def fields(value, path):
    """The path and the type of each value inside a JSON document."""
    if isinstance(value, dict):
        return {line for key, item in value.items() for line in fields(item, f'{path}.{key}')}
    if isinstance(value, list):
        return {line for item in value for line in fields(item, path)}
    return {f'{path} {JSON_TYPES[type(value)]}'}


def event_fields(events, source):
    return {line for event in events for line in fields(event, f'{source}.{event["event"]}')}


def metric_names(host):
    """Each Prometheus metric with its type, and with each of its labels."""
    with host.entered():
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        page = opener.open(f'http://{METRICS}/metrics', timeout=PATIENCE).read().decode()
    return {*re.findall(r'^# TYPE (.*)', page, re.M),
            *(f'{name} {{{label}}}' for name, labels in re.findall(r'^(\w+)\{(.*)\}', page, re.M)
              for label in re.findall(r'(\w+)="', labels))}


def outputs(lab):
    """Runs a headend that has something of every kind to report. Gives the names in each of its outputs."""
    net = Diamond(lab)
    net.south.drop()
    net.reflector('--reflect-stateful', '--clock-synchronized', 'yes')
    collector = net.collector()
    lists = [net.segment_list(net.north, ecmp_sweep=2, delay_anomaly='2us,1us'), net.segment_list(net.south),
             {'name': 'plain', 'segments': [net.north.ipv6], 'tlvs': 'all'},
             {'name': 'unroutable', 'segments': ['2001:db8:dead::1']}]
    link = net.head.ports['tail'].link(max_bandwidth='1Gbps', max_reservable_bandwidth='1Gbps', igp_metric=10,
                                       te_metric=20, admin_group=5, srlgs=[7], protection='shared')
    head = net.headend(policies=[net.policy(*lists)], links=[link], metrics=METRICS, reflect=True,
                       neighbors=[net.neighbor(families=['bgp-ls', 'bgp-ls-spf']),
                                  net.neighbor(address=net.controller_port.ipv4)],
                       telemetry_probes=True, reflector_mode='stateful', clock_synchronized='yes',
                       probe_interval='50ms')
    head.expect('liveness', segment_list='south', state='down')
    head.expect('neighbor', lambda event: 'reason' in event)
    head.collect(3, 'measurement', segment_list='south')
    head.expect('utilization')
    for name in 'north', 'plain':
        head.window(name)
    collector.expect('announce', lambda route: 'avg_us' in route.get('forward', {}), type='candidate-path')
    collector.expect('announce', lambda route: 'avg_us' in route.get('forward', {}) and 'utilized_bps' in route)

    found = {'status': set(), 'metrics': metric_names(net.head)}
    for topic in 'policies', 'links', 'neighbors', 'counters', 'sessions':
        found['status'] |= fields(head.show(topic), topic)

    def srpmctl(*words):
        return net.head.run(SRPMCTL, *words, check=False)

    control = '--control-socket', head.control_socket
    results = {'probe answered': srpmctl('probe', '--json', '-c3', '-i', '10ms', net.tail.ipv6),
               'probe unanswered': srpmctl('probe', '--json', '-c1', '--segments', net.south.ipv6, net.tail.ipv6),
               'probe unroutable': srpmctl('probe', '-c1', '2001:db8:dead::1'),
               'doctor with a problem': srpmctl('doctor', '--json', *control),
               'show unknown name': srpmctl('show', 'policies', 'silver', *control),
               'watch': srpmctl('watch', '--count', 1, *control)}
    for name, changes in ('reload rejected', {'window': '5'}), ('reload applied', {'window': '1s', 'policies': []}):
        head.write_config(head.config | changes)
        results[name] = srpmctl('reload', *control)
    collector.expect('withdraw', type='candidate-path')
    found['commands'] = {f'{name} exits={result.returncode}' for name, result in results.items()}
    found['commands'] |= {f'srpmd after SIGTERM exits={head.stop()}'}
    collector.expect('session', state='idle')
    found['commands'] |= fields(json.loads(results['doctor with a problem'].stdout), 'doctor')
    for name in 'probe answered', 'probe unanswered':
        found['commands'] |= event_fields(map(json.loads, results[name].stdout.splitlines()), 'probe')
    found['commands'] |= event_fields(collector.history(), 'collect')
    found['telemetry'] = event_fields(head.history(), 'srpmd')
    return found


def write(file, facts):
    """Puts the facts about one name on one line, to keep the file small."""
    lines = {}
    for fact in sorted(facts):
        name, _, detail = fact.rpartition(' ')
        lines[name] = f'{lines.get(name, name + ":")} {detail}'
    file.write_text(''.join(line + '\n' for line in lines.values()))


def read(file):
    lines = (line.partition(': ') for line in file.read_text().splitlines())
    return {f'{name} {detail}' for name, _, details in lines for detail in details.split()}
