"""GoBGP on the controller, as an iBGP neighbor of the headend."""
import json

from .process import Process


class Gobgp(Process):
    PORT = 2179

    def __init__(self, net, *families):
        self.net, port = net, net.controller_port
        config = net.lab.path('gobgpd.json')
        config.write_text(json.dumps({
            'global': {'config': {'as': net.ASN, 'router-id': '192.0.2.254', 'port': self.PORT}},
            'neighbors': [{'config': {'neighbor-address': port.peer.ipv4, 'peer-as': net.ASN},
                           'transport': {'config': {'passive-mode': True}},
                           'afi-safis': [{'config': {'afi-safi-name': name}} for name in families]}]}))
        super().__init__(net.controller, 'gobgpd', '-t', 'json', '-f', config, '--api-hosts', '127.0.0.1:50051',
                         '--pprof-disable')
        self.wait_listening('tcp', self.PORT)

    def neighbor(self, **settings):
        return self.net.neighbor(address=self.net.controller_port.ipv4, port=self.PORT, **settings)

    def ask(self, *words):
        return self.host.run('gobgp', *words).stdout
