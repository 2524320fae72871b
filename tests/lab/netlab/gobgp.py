"""GoBGP on the controller, as an iBGP neighbor of the headend."""
import json
from pathlib import Path

from .process import Process


class Gobgp(Process):
    PORT = 2179

    def __init__(self, net, *families, password=None, calls=False):
        """With a password, it also has TTL security."""
        self.net, port = net, net.controller_port
        config = net.lab.path('gobgpd.json')
        neighbor = {'config': {'neighbor-address': port.peer.ipv4, 'peer-as': net.ASN, 'auth-password': password or ''},
                    'transport': {'config': {'passive-mode': not calls, 'remote-port': self.PORT}},
                    'timers': {'config': {'connect-retry': 1}},
                    'ttl-security': {'config': {'enabled': bool(password), 'ttl-min': 255}},
                    'afi-safis': [{'config': {'afi-safi-name': name}} for name in families]}
        config.write_text(json.dumps({
            'global': {'config': {'as': net.ASN, 'router-id': '192.0.2.254', 'port': self.PORT}},
            'neighbors': [neighbor]}))
        super().__init__(net.controller, 'gobgpd', '-t', 'json', '-f', config, '--api-hosts', '127.0.0.1:50051',
                         '--pprof-disable')
        self.wait_listening('tcp', self.PORT)

    def neighbor(self, **settings):
        return self.net.neighbor(address=self.net.controller_port.ipv4, port=self.PORT, **settings)

    def ask(self, *words):
        return self.host.run('gobgp', *words).stdout

    def call(self, method, **request):
        script = Path(__file__).with_name('gobgp_api.py')
        return json.loads(self.host.run('/usr/bin/python3', '-BP', script, self.net.lab.folder, method,
                                        input=json.dumps(request)).stdout)


def typed(name, **fields):
    """A message of GoBGP's API, where any type may stand."""
    return {'@type': f'type.googleapis.com/apipb.{name}', **fields}
