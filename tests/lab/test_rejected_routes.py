"""A kind of route that ends a neighbor's session is withheld, named, and tried again."""
import pytest

from netlab import SRPMCTL
from netlab.bgp import NOTIFICATION, ScriptedNeighbor, message

POLICY = bytes.fromhex('0005 004d 09')  # the start of the NLRI


def refuse_policy(neighbor, notification=bytes([3, 9])):
    neighbor.accept().receive(having=POLICY)
    if notification:
        neighbor.send(message(NOTIFICATION, notification))
    else:
        neighbor.reset()


def start(net, **settings):
    return net.headend(links=[net.head.ports['tail'].link()], neighbors=[net.neighbor(**settings)])


def withheld(head):
    return [each['nlri'] for each in head.show('neighbors')['neighbors'][0].get('withheld', [])]


@pytest.mark.parametrize('notification, resets', [(bytes([3, 9]), 2), (None, 4)], ids=['notification', 'close'])
def test_kind_is_found_and_named_and_a_reload_offers_it_again(net, notification, resets):
    neighbor = ScriptedNeighbor(net)
    head = start(net)
    for _ in range(resets):
        refuse_policy(neighbor, notification)
    [found] = head.expect('neighbor', lambda event: 'withheld' in event)['withheld']
    assert found['nlri'] == 'policy' and 'RFC 9857' in found['reason']
    head.expect_log('policy routes are withheld')
    assert 'policy routes are withheld' in head.host.run(SRPMCTL, 'show', 'neighbors', '--control-socket',
                                                         head.control_socket).stdout
    updates = neighbor.accept().receive_table()
    assert len(updates) >= 2 and not any(POLICY in each for each in updates)

    head.reload()
    neighbor.receive(having=POLICY)
    assert withheld(head) == []


def test_a_receiver_that_is_killed_again_and_again_still_gets_everything(net):
    head = start(net)
    for _ in range(5):
        collector = net.collector()
        collector.expect('announce', type='candidate-path')
        collector.kill()
        head.wait_neighbor_refuses()
    net.collector().expect('announce', type='candidate-path')
    assert withheld(head) == []


def test_graceful_restart_remembers_it(net):
    neighbor = ScriptedNeighbor(net)
    head = start(net, graceful_restart='60s')
    for _ in range(2):
        refuse_policy(neighbor)
    neighbor.accept().receive_table()
    head.stop()
    head = head.successor()
    assert not any(POLICY in each for each in neighbor.accept().receive_table()) and withheld(head) == ['policy']


@pytest.mark.parametrize('notification, settings', [(bytes([6, 4]), {}), (bytes([3, 9]), {'withhold_time': 'off'})],
                         ids=['cease', 'off'])
def test_nothing_is_withheld(net, notification, settings):
    neighbor = ScriptedNeighbor(net)
    head = start(net, **settings)
    for _ in range(5):
        refuse_policy(neighbor, notification)
    assert any(POLICY in each for each in neighbor.accept().receive_table()) and withheld(head) == []
