"""A whole FRR 10 router. It writes under /run and /var/lib, so it is for the virtual machine only."""
import shutil
import textwrap
from pathlib import Path

from .process import PATIENCE, run

MODULES = {'pathd': ['-M', 'pathd_pcep']}


class FrrRouter:
    """Starts with zebra and mgmtd. A daemon is waited for only once it is needed, so routers start side by side."""

    def __init__(self, host):
        self.host, self.daemons = host, {}
        self.socket_dir = Path('/run/frr', host.namespace)
        for folder in (self.socket_dir, Path('/var/lib/frr', host.namespace), Path('/etc/frr', host.namespace)):
            folder.mkdir(parents=True)
            shutil.chown(folder, 'frr', 'frr')
        Path('/etc/frr', host.namespace, 'vtysh.conf').touch()
        self.start('zebra', 'mgmtd')

    def start(self, *daemons):
        self.wait_ready()
        for name in daemons:
            self.daemons[name] = self.host.start(f'/usr/lib/frr/{name}', '--pathspace', self.host.namespace,
                                                 '--vty_port', 0, '--log', 'stdout', *MODULES.get(name, []))

    def wait_ready(self):
        for name, daemon in self.daemons.items():
            daemon.wait_for((self.socket_dir / f'{name}.vty').exists, 'its vty socket', 2 * PATIENCE)

    def configure(self, *texts):
        """Adds to the running configuration."""
        self.wait_ready()
        file = self.host.lab.path(f'{self.host.name}.conf')
        file.write_text('\n'.join(map(textwrap.dedent, texts)) + '\n')
        run('vtysh', '--pathspace', self.host.namespace, '--inputfile', file)

    def vtysh(self, command):
        return run('vtysh', '--pathspace', self.host.namespace, '-c', command).stdout
