"""ExaBGP keeps a session with srpmd and receives its NLRI."""
import json

import pytest

# RFC 9857 sections 3 and 4, after the NLRI's type and length.
NLRI = ('09 0000000000000000'
        '0100 0018  0200 0004 0000fde9  0204 0004 c0000201  0404 0004 c0000201'
        '022a 0024  03 80 0000 20010db8000900000000000000000001 00000064 00000000 00000000 00000064').replace(' ', '')

CONFIG = '''
process log {{
    run /bin/sh {script};
    encoder json;
}}
neighbor {port.peer.ipv4} {{
    router-id 192.0.2.254;
    local-address {port.ipv4};
    local-as {asn};
    peer-as 65001;
    hold-time 6;
    passive;
    family {{ bgp-ls bgp-ls; }}
    api {{
        processes [ log ];
        neighbor-changes;
        receive {{ parsed; update; keepalive; notification; }}
    }}
}}
'''


@pytest.mark.parametrize('asn', [65001, 65002], ids=['ibgp', 'ebgp'])
def test_session_stays_up_and_carries_the_nlri(net, asn):
    config, script, log = map(net.lab.path, ('exabgp.conf', 'log.sh', 'exabgp.json'))
    log.touch()
    script.write_text(f'cat >>{log}\n')
    config.write_text(CONFIG.format(script=script, port=net.controller_port, asn=asn))
    exabgp = net.controller.start('env', f'exabgp_tcp_bind={net.controller_port.ipv4}', 'exabgp_tcp_port=179',
                                  'exabgp_daemon_user=root', 'exabgp_api_cli=false', 'exabgp_api_ack=false',
                                  '/usr/bin/python3', '-m', 'exabgp', config, name='exabgp').wait_listening('tcp', 179)
    net.reflector()
    head = net.headend(neighbors=[{'address': net.controller_port.ipv4, 'asn': asn}])

    def heard(kind, having=''):
        messages = [json.loads(line) for line in log.read_text().split('\n')[:-1] if having in line]
        return [message['neighbor'] for message in messages if message['type'] == kind]

    # ExaBGP lists the TLVs that it does not know under one repeated key, which a JSON parser would fold.
    update = exabgp.wait_for(lambda: heard('update', '"65000"'), 'the round-trip TLVs')[0]['message']['update']
    route, = update['announce']['bgp-ls bgp-ls'][net.controller_port.peer.ipv4]
    assert route['code'] == 5 and route['raw'].lower().endswith(NLRI)

    exabgp.wait_for(lambda: len(heard('keepalive')) >= 5, 'keepalives for longer than the hold time')
    assert [each['state'] for each in heard('state')] == ['connected', 'up']
    assert len(head.events('neighbor', state='established')) == 1
