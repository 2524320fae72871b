"""A host: one network namespace."""
import contextlib
import ctypes
import os
from pathlib import Path

from .process import Process, run

CLONE_NEWNET = 0x40000000
LIBC = ctypes.CDLL(None, use_errno=True)

# Addresses are usable at once, paths may be asymmetric, and an address on lo acts as an End SID.
ROUTER = {'ipv6/conf/{}/accept_dad': 0, 'ipv6/conf/{}/forwarding': 1, 'ipv6/conf/{}/seg6_enabled': 1,
          'ipv6/conf/{}/keep_addr_on_down': 1, 'ipv4/conf/{}/forwarding': 1, 'ipv4/conf/{}/rp_filter': 0}


def join_namespace(file):
    if LIBC.setns(file.fileno(), CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), file.name)


class Host:
    def __init__(self, lab, name, ipv6=None, ipv4=None):
        self.lab, self.name, self.ipv6, self.ipv4 = lab, name, ipv6, ipv4
        self.namespace = f'{lab.name}-{name}'
        self.prefix = ['ip', 'netns', 'exec', self.namespace]
        self.ports = {}  # by interface name, which is the name of the host at the far end
        lab.hosts.append(self)
        run('ip', 'netns', 'add', self.namespace)
        self.sysctl({key.format(scope): value for key, value in ROUTER.items() for scope in ('all', 'default', 'lo')})
        self.ip('link set lo up', *(f'address add {address} dev lo' for address in (ipv6, ipv4) if address))

    def run(self, *command, **options):
        return run(*self.prefix, *command, **options)

    def start(self, *command, **options):
        return Process(self, *command, **options)

    def ip(self, *commands):
        run('ip', '-netns', self.namespace, '-batch', '-', input='\n'.join(commands) + '\n')

    @contextlib.contextmanager
    def entered(self):
        """Runs a block inside the namespace. A socket opened there stays on this host."""
        with open('/proc/thread-self/ns/net') as home, open(f'/run/netns/{self.namespace}') as here:
            try:
                join_namespace(here)
                yield
            finally:
                join_namespace(home)

    def sysctl(self, values):
        """Sets values by their paths under /proc/sys/net."""
        with self.entered():
            for key, value in values.items():
                Path('/proc/sys/net', key).write_text(str(value))

    def route(self, *prefixes, via):
        """Routes prefixes through a directly linked host."""
        far = self.ports[via.name].peer
        self.ip(*(f'route replace {prefix} via {far.ipv6 if ":" in prefix else far.ipv4} dev {via.name}'
                  for prefix in prefixes))

    def switch_label(self, label, to=None, via=None):
        """Swaps a label, or pops it, and forwards to a directly linked host or else to this one. Stock kernel only."""
        self.sysctl({'mpls/platform_labels': 20000, **{f'mpls/conf/{name}/input': 1 for name in ('lo', *self.ports)}})
        swap = '' if to is None else f'as {to}'
        hop = f'via inet {self.ports[via.name].peer.ipv4} dev {via.name}' if via else 'dev lo'
        run('ip', '-netns', self.namespace, '-family', 'mpls', *f'route replace {label} {swap} {hop}'.split())

    def drop(self, match='', hook='forward', every=1):
        """Drops each packet, or exactly each Nth, that fits an nftables match, until heal()."""
        nth = f'numgen inc mod {every} == 0' if every > 1 else ''
        self.run('nft', '-f', '-', input=f'''
            add table inet faults
            add chain inet faults {hook} {{ type filter hook {hook} priority 0; }}
            add rule inet faults {hook} {match} {nth} drop
        ''')

    def firewall(self, rule, hook='input'):
        """Adds an nftables rule, which heal() leaves in place."""
        self.run('nft', '-f', '-', input=f'''
            add table inet wall
            add chain inet wall {hook} {{ type filter hook {hook} priority 0; }}
            add rule inet wall {hook} {rule}
        ''')

    def heal(self):
        self.run('nft', 'delete table inet faults')

    def remove(self):
        run('ip', 'netns', 'delete', self.namespace, check=False)
