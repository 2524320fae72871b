"""FRR's daemons on a host, with their files and sockets in a folder of their own."""
import shutil

from .process import run


class Frr:
    enter = []  # put before each of FRR's programs

    def __init__(self, host, *daemons):
        self.host, self.daemons = host, {}
        self.folder = host.lab.path('frr')
        self.folder.mkdir()
        host.lab.folder.chmod(0o755)
        shutil.chown(self.folder, 'frr', 'frr')
        (self.folder / 'vtysh.conf').touch()
        for name in daemons:
            self.start(name)

    def start(self, name, config=''):
        (self.folder / f'{name}.conf').write_text(config)
        file = [] if name == 'mgmtd' else ['--config_file', self.folder / f'{name}.conf']
        (self.folder / f'{name}.vty').unlink(missing_ok=True)
        daemon = self.daemons[name] = self.host.start(
            *self.enter, f'/usr/lib/frr/{name}', '--vty_socket', self.folder, '--vty_port', 0,
            '--socket', self.folder / 'zserv', '--pid_file', self.folder / f'{name}.pid',
            *file, '--log', 'stdout', name=name)
        daemon.wait_for((self.folder / f'{name}.vty').exists, 'its vty socket')
        if name == 'zebra':  # FRR 10 listens for its clients later, and pathd refuses labels until it has connected
            daemon.wait_for(lambda: self.host.run('ss', '-Hlx', 'src', self.folder / 'zserv').stdout, 'its API socket')

    def vtysh(self, *commands):
        return run(*self.enter, 'vtysh', '--vty_socket', self.folder, '--config_dir', self.folder,
                   *(word for command in commands for word in ('-c', command))).stdout

    def traffic_eng(self, *commands):
        self.vtysh('configure', 'segment-routing', 'traffic-eng', *commands)


def segment_list(name, *labels):
    """As pathd's commands. The indexes rise, and are given last first."""
    entries = [f'index {10 * place} mpls label {label}' for place, label in enumerate(labels, 1)]
    return [f'segment-list {name}', *reversed(entries), 'exit']


def sr_policy(color, endpoint, lists_by_preference, *more):
    return [f'policy color {color} endpoint {endpoint}', *more,
            *(f'candidate-path preference {preference} name via-{name} explicit segment-list {name}'
              for preference, name in lists_by_preference.items()), 'exit']
