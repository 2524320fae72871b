"""The square with SRv6 micro-SIDs, static service SIDs and a BGP L3VPN, all installed by FRR."""
from .square import ASN, SERVED4, SERVED6, Square

RED_TABLE, BLUE_TABLE = 10, 20


class Srv6Square(Square):
    """Router number N has the locator fcbb:bb00:N::/48.

    At t, VRF red holds a second server, behind static SIDs. VRF blue is the L3VPN, with a site at h and one at t. They
    are two because zebra gives BGP's SID away to IS-IS once a static SID has the same behavior and VRF.
    """

    def __init__(self, lab):
        super().__init__(lab)
        for router in self.routers.values():
            router.ip('link add sr0 up type dummy')
        self.t.ip(f'link add red up type vrf table {RED_TABLE}')
        for router in (self.h, self.t):
            router.ip(f'link add blue up type vrf table {BLUE_TABLE}')
            router.sysctl({'vrf/strict_mode': 1})
        self.red_server = self.add_server('red-server', vrf='red')
        self.near_site = self.attach(lab.host('near-site'), self.h, vrf='blue')
        self.far_site = self.attach(lab.host('far-site'), self.t, vrf='blue')
        self.start_frr(h=['staticd', 'bgpd'], t=['staticd', 'bgpd'])
        more = {'h': [self.l3vpn(self.h, self.t)], 't': [self.services(), self.l3vpn(self.t, self.h)]}
        for name, frr in self.frr.items():
            frr.configure(self.locator(name), self.isis(name), self.isis_srv6(), *more.get(name, []))
        self.impair()
        self.wait_converged()

    def locator(self, name):
        return f'''
            segment-routing
             srv6
              locators
               locator main
                prefix fcbb:bb00:{self.number(name)}::/48 block-len 32 node-len 16 func-bits 16
                behavior usid
                format usid-f3216
               exit
              exit
             exit
            exit'''

    @staticmethod
    def isis_srv6():
        return '''
            router isis 1
             segment-routing srv6
              locator main
             exit
            exit'''

    def services(self):
        """t's service SIDs, and the routes of VRF red: to its server, and back to the client in the global table."""
        server, back = self.red_server.ports['t'], self.a.ports['t']
        client = self.client.ports['h']
        return f'''
            segment-routing
             srv6
              static-sids
               sid fcbb:bb00:4:fe00::/64 locator main behavior uDT6 vrf red
               sid fcbb:bb00:4:fe01::/64 locator main behavior uDT6 vrf default
               sid fcbb:bb00:4:fe02::/64 locator main behavior uDT4 vrf red
               sid fcbb:bb00:4:fe03::/64 locator main behavior uDT46 vrf red
              exit
             exit
            exit
            vrf red
             ipv6 route {SERVED6} {server.ipv6}
             ip route {SERVED4} {server.ipv4}
             ipv6 route {client.ipv6}/128 {back.ipv6} a nexthop-vrf default
             ip route {client.ipv4}/32 {back.ipv4} a nexthop-vrf default
            exit-vrf'''

    @staticmethod
    def l3vpn(router, peer):
        families = [f'''
             address-family {family} unicast
              redistribute connected
              sid vpn export auto
              rd vpn export {router.ipv4}:{BLUE_TABLE}
              rt vpn both {ASN}:{BLUE_TABLE}
              import vpn
              export vpn
             exit-address-family''' for family in ('ipv4', 'ipv6')]
        return f'''
            router bgp {ASN}
             bgp router-id {router.ipv4}
             no bgp default ipv4-unicast
             neighbor {peer.ipv6} remote-as {ASN}
             neighbor {peer.ipv6} update-source {router.ipv6}
             neighbor {peer.ipv6} capability extended-nexthop
             neighbor {peer.ipv6} timers connect 2
             segment-routing srv6
              locator main
             exit
             address-family ipv4 vpn
              neighbor {peer.ipv6} activate
             exit-address-family
             address-family ipv6 vpn
              neighbor {peer.ipv6} activate
             exit-address-family
            exit
            router bgp {ASN} vrf blue
             bgp router-id {router.ipv4}{''.join(families)}
            exit'''
