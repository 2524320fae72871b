"""An FRR router that floods TE metrics in IS-IS or OSPF. It is this machine's FRR, or that of SRPMD_PEERS_ROOT."""
import glob
import os
import shlex

from .frr import Frr
from .process import run
from .receivers import IN_TREE, ROOT

# FRR 10 keeps mgmtd's sockets and its state at fixed paths, so each router sees its own folder there.
OWN_FOLDERS = '''
root=$1; shift
[ -z "$root" ] || for folder in dev proc tmp; do mount --rbind /$folder "$root/$folder"; done
for folder in "$root/run" "$root/var/lib"; do
    mount -t tmpfs tmpfs "$folder" && mkdir "$folder/frr" && mount --bind "$0" "$folder/frr"
done
exec chroot "$root/" "$@"
'''


class IgpRouter(Frr):
    def __init__(self, host, igp='isis', *more):
        super().__init__(host)
        self.igp, self.more, self.runs = igp, more, host.lab.path('runs')
        self.lock = host.lab.path('lock')  # while it exists, with_its_vtysh() is refused, as by FRR 10's lock
        self.enter = ['unshare', '--mount', 'sh', '-c', OWN_FOLDERS, self.folder, ROOT or '']
        run(*IN_TREE, 'chown', 'frr:frr', self.folder)
        self.boot()

    def boot(self):
        has_mgmtd = os.path.exists(f'{ROOT or ""}/usr/lib/frr/mgmtd')
        for name in ['mgmtd'] * has_mgmtd + ['zebra', f'{self.igp}d', *self.more]:
            self.start(name)
        te = ['mpls-te on', f'mpls-te router-address {self.host.ipv4}', 'mpls-te export']
        router, interface = {
            'isis': (['router isis lab', 'lsp-gen-interval 1', 'spf-interval 1', 'is-type level-2-only',
                      f'net 49.0001.0000.0000.{self.host.ipv4.split(".")[-1]:0>4}.00', *te],
                     ['ip router isis lab', 'isis network point-to-point', 'isis hello-interval 1']),
            'ospf': (['router ospf', f'ospf router-id {self.host.ipv4}', 'capability opaque', *te],
                     ['ip ospf area 0', 'ip ospf network point-to-point', 'ip ospf hello-interval 1'])}[self.igp]
        self.vtysh('configure', *router)
        for name in self.host.ports:
            self.vtysh('configure', f'interface {name}', *interface)

    def halt(self):
        for daemon in reversed(self.daemons.values()):
            daemon.stop()
        self.daemons.clear()

    def link_params(self, interface, *commands):
        self.vtysh('configure', f'interface {interface}', 'link-params', *commands)

    def reload(self, config):
        """Makes this text the configuration, as `systemctl reload frr` does."""
        (self.folder / 'frr.conf').write_text(config)
        run(*self.enter, '/usr/lib/frr/frr-reload.py', '--reload', '--stdout', '--confdir', self.folder, '--rundir',
            self.folder, '--vty_socket', self.folder, self.folder / 'frr.conf')

    def with_its_vtysh(self):
        """Put before a program, so that the vtysh that it runs is of this router's version, and is recorded."""
        folder = self.host.lab.path('bin')
        folder.mkdir()
        command = ['/usr/bin/vtysh']
        if ROOT:
            libraries = os.path.dirname(glob.glob(f'{ROOT}/usr/lib/*/libc.so.6')[0])
            [loader] = glob.glob(f'{libraries}/ld-linux*')  # srpmd keeps no right to enter the tree
            command = [loader, '--library-path', f'{libraries}:{libraries}/frr', f'{ROOT}/usr/bin/vtysh']
        (folder / 'vtysh').write_text(f'#!/bin/sh\necho "$*" >>{self.runs}\n'
                                      f'case "$*" in *configure*) [ ! -e {self.lock} ] || exit 1;; esac\n'
                                      f'exec {shlex.join(command)} "$@"\n')
        (folder / 'vtysh').chmod(0o755)
        return ['env', f'PATH={folder}:{os.environ["PATH"]}']

    def runs_of_vtysh(self):
        """The arguments of each run by the programs that were started with_its_vtysh()."""
        return self.runs.read_text().splitlines()
