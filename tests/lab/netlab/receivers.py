"""ExaBGP, GoBGP and FRR as BGP-LS receivers on the controller, each read through its own output.

They are this machine's, or those of the Debian tree that SRPMD_PEERS_ROOT names.
"""
import json
import os
import re

ROOT = os.environ.get('SRPMD_PEERS_ROOT')
ENTER = ('for folder in dev proc tmp; do mount --rbind /$folder "$0/$folder"; done; '
         'mount -t tmpfs tmpfs "$0/run"; mount -t tmpfs tmpfs "$0/var/tmp"; exec chroot "$0" "$@"')
# Put before a command.
IN_TREE = ['unshare', '--mount', 'sh', '-c', ENTER, ROOT] if ROOT else []


class Receiver:
    """An iBGP neighbor of the headend over IPv4, which offers to help with graceful restart."""

    PORT = 2179

    def __init__(self, net):
        self.net, self.host, self.port = net, net.controller, net.controller_port
        self.process = self.start().wait_listening('tcp', self.PORT)

    def neighbor(self, **settings):
        return self.net.neighbor(address=self.port.ipv4, port=self.PORT, **settings)

    def run(self, *command):
        return self.host.run(*IN_TREE, *command, check=False).stdout

    def version(self):
        packaged = self.run('dpkg-query', '-Wf${Version}', self.PACKAGE)
        return tuple(map(int, re.search(r'(\d+)\.(\d+)', packaged).groups()))

    def wait_for(self, condition, what):
        return self.process.wait_for(condition, what)

    def file(self, name, text=''):
        path = self.net.lab.path(name)
        path.write_text(text)
        return path


class Exabgp(Receiver):
    PACKAGE = 'python3-exabgp'

    def start(self):
        self.output = self.file('exabgp.json')
        script = self.file('log.sh', f'cat >>{self.output}\n')
        config = self.file('exabgp.conf', f'''
            process log {{ run /bin/sh {script}; encoder json; }}
            neighbor {self.port.peer.ipv4} {{
                router-id 192.0.2.254; local-address {self.port.ipv4}; local-as {self.net.ASN}; peer-as {self.net.ASN};
                passive;
                family {{ bgp-ls bgp-ls; }}
                api {{ processes [ log ]; neighbor-changes; receive {{ parsed; update; }} }}
            }}'''.replace('; ', ';\n').replace('{ ', '{\n').replace(' }', '\n}') + '\n')
        return self.host.start(*IN_TREE, 'env', f'exabgp_tcp_bind={self.port.ipv4}', f'exabgp_tcp_port={self.PORT}',
                               'exabgp_daemon_user=root', 'exabgp_api_cli=false', 'exabgp_api_ack=false',
                               '/usr/bin/python3', '-m', 'exabgp', config, name='exabgp')

    def table(self):
        """The announcements of the present session, as text: ExaBGP repeats keys that a JSON parser would fold."""
        session = self.output.read_text().rpartition('"state": "up"')[2]
        return '' if '"state": "down"' in session else session


class Gobgp(Receiver):
    PACKAGE = 'gobgpd'

    def start(self):
        neighbor = {'config': {'neighbor-address': self.port.peer.ipv4, 'peer-as': self.net.ASN},
                    'transport': {'config': {'passive-mode': True}},
                    'graceful-restart': {'config': {'enabled': True}},
                    'afi-safis': [{'config': {'afi-safi-name': 'ls'},
                                   'mp-graceful-restart': {'config': {'enabled': True}}}]}
        config = self.file('gobgpd.json', json.dumps({
            'global': {'config': {'as': self.net.ASN, 'router-id': '192.0.2.254', 'port': self.PORT}},
            'neighbors': [neighbor]}))
        return self.host.start(*IN_TREE, 'gobgpd', '-t', 'json', '-f', config, '--api-hosts', '127.0.0.1:50051',
                               '--pprof-disable', name='gobgpd').wait_listening('tcp', 50051)

    def table(self):
        return self.run('gobgp', 'global', 'rib', '-a', 'ls', '-j')


class Frr(Receiver):
    def start(self):
        self.folder = self.net.lab.path('frr')
        self.folder.mkdir()
        (self.folder / 'vtysh.conf').touch()
        return self.host.start(*IN_TREE, '/usr/lib/frr/bgpd', '--no_zebra', '--skip_runas', '--vty_socket', self.folder,
                               '--vty_port', 0, '--bgp_port', self.PORT, '--pid_file', self.folder / 'pid', '--log',
                               'stdout', '--config_file', self.file('bgpd.conf', f'''
            router bgp {self.net.ASN}
             bgp router-id 192.0.2.254
             no bgp default ipv4-unicast
             neighbor {self.port.peer.ipv4} remote-as {self.net.ASN}
             neighbor {self.port.peer.ipv4} passive
             address-family link-state link-state
              neighbor {self.port.peer.ipv4} activate
             exit-address-family
            '''), name='bgpd')

    def vtysh(self, command):
        return self.run('vtysh', '--vty_socket', self.folder, '--config_dir', self.folder, '-c', command)

    def table(self):
        return self.vtysh('show bgp link-state link-state json')
