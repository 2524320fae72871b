"""BGP as networks run it: beside FRR's bgpd, and with GoBGP calling us under TCP MD5 and TTL security."""
import socket

import pytest

from netlab.frr import Frr
from netlab.gobgp import Gobgp

TCP_MD5SIG = 14


def has_tcp_md5():
    with socket.socket() as trial:
        try:
            trial.setsockopt(socket.IPPROTO_TCP, TCP_MD5SIG, b'')
        except OSError as error:
            return error.strerror != 'Protocol not available'


def test_beside_bgpd(net):
    frr = Frr(net.head, 'zebra', 'bgpd')
    frr.vtysh('configure', f'router bgp {net.ASN}')
    frr.daemons['bgpd'].wait_listening('tcp', 179)
    net.reflector()
    collector = net.collector(port=179)
    net.headend(neighbors=[net.neighbor(port=179)])
    collector.measured_route()
    assert 'srpmd' not in net.head.run('ss', '-Hltnp').stdout


@pytest.mark.skipif(not has_tcp_md5(), reason='this kernel has no TCP MD5')
@pytest.mark.parametrize('passive', [False, True], ids=['we-call', 'they-call'])
def test_password_and_ttl_security(net, passive):
    password = net.lab.path('password')
    password.write_text('sesame\n')
    gobgp = Gobgp(net, 'ls', password='sesame', calls=passive)
    head = net.headend(policies=[], links=[net.head.ports['tail'].link()], neighbors=[
        gobgp.neighbor(passive=passive, password_file=str(password), ttl_security=1, hold_time='3s')])
    head.expect('neighbor', state='established')
    gobgp.wait_for(lambda: 'LINK' in gobgp.ask('global', 'rib', '-a', 'ls', '-j'), 'the link')
