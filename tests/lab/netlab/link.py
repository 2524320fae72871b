"""A point-to-point link, with a real delay if asked."""
import subprocess

from .process import wait_for


class Port:
    """One end of a link. The interface is named after the host at the other end."""

    def __init__(self, host, interface, link_number, side):
        self.host, self.interface = host, interface
        self.mac = f'02:00:00:00:{link_number:02x}:{side:02x}'
        self.ipv6 = f'2001:db8:ff:{link_number}::{side}'
        self.ipv4 = f'198.18.{link_number}.{side}'
        self.peer = None
        host.ports[interface] = self

    def bring_up(self):
        """Static neighbors keep address resolution out of the measurements."""
        device = f'dev {self.interface}'
        self.host.ip(f'link set {device} address {self.mac} up',
                     f'address replace {self.ipv6}/64 {device}', f'address replace {self.ipv4}/24 {device}',
                     *(f'neighbor replace {address} lladdr {self.peer.mac} {device}'
                       for address in (self.peer.ipv6, self.peer.ipv4)))

    def link(self, **settings):
        """This end as an entry of `links`, numbered in IPv4."""
        return {'interface': self.interface, 'local_address': self.ipv4, 'remote_address': self.peer.ipv4,
                'remote_asn': 65001, 'remote_router_id': self.peer.host.ipv4, **settings}

    def offload(self, on):
        """With offload off, veth computes checksums and verifies them."""
        state = 'on' if on else 'off'
        self.host.run('ethtool', '-K', self.interface, 'tx', state, 'rx', state)


class Link:
    """A veth pair; or, to add delay on a kernel without netem, two taps joined by wirefilter."""

    def __init__(self, a, b, number, delay_ms=None):
        self.ports = near, far = Port(a, b.name, number, 1), Port(b, a.name, number, 2)
        near.peer, far.peer = far, near
        self.wirefilter = None
        a.ip(f'link add name {b.name} type veth peer name {a.name} netns {b.namespace}')
        if delay_ms is not None and self._netem(near, 0, check=False).returncode != 0:
            a.ip(f'link delete dev {b.name}')
            self._join_taps(a, b)
        for port in self.ports:
            port.bring_up()
        wait_for(lambda: a.run('ping', '-c1', '-W0.2', far.ipv6, check=False).returncode == 0,
                 f'the link from {a.name} to {b.name}')
        if delay_ms is not None:
            self.delay(delay_ms)

    def delay(self, ms):
        """Sets the delay in each direction, on a link that was made with one."""
        if self.wirefilter:
            self.wirefilter.popen.stdin.write(f'delay {ms}\n'.encode())
            self.wirefilter.popen.stdin.flush()
        else:
            for port in self.ports:
                self._netem(port, ms)

    @staticmethod
    def _netem(port, ms, check=True):
        return port.host.run('tc', 'qdisc', 'replace', 'dev', port.interface, 'root', 'netem', 'delay', f'{ms}ms',
                             'limit', 100000, check=check)

    def _join_taps(self, a, b):
        # wirefilter splits its argument at the first colon, so the first plug's URL is passed in a file.
        plug = a.lab.path('plug')
        plug.write_text(f'tap://{b.name}\n')
        self.wirefilter = a.start('wirefilter', '-v', f'{plug}:tap://far-end', stdin=subprocess.PIPE)
        self.wirefilter.wait_for(lambda: a.run('ip', 'link', 'show', 'far-end', check=False).returncode == 0, 'taps')
        a.ip(f'link set dev far-end netns {b.namespace} name {a.name}')
