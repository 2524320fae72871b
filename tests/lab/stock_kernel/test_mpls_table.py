"""SR-MPLS lists that are resolved in the kernel's MPLS table."""
import re

from netlab import BUILD, Diamond, run


def test_lookups_follow_swap_pop_and_multipath():
    result = run(BUILD / 'tests/lab/host/host-tests', '--no-skip', '--test-case=the MPLS table*', check=False)
    assert re.search(r'test cases: +1 \| +1 passed', result.stdout), result.stdout + result.stderr


def test_list_is_measured_along_the_table_as_it_changes(lab):
    """The headend has only the top label's entry to go by. Plain routing would take the direct link, with no delay."""
    net = Diamond(lab, north_ms=20, south_ms=60)
    net.north.switch_label(17009, via=net.tail)
    net.south.switch_label(18009, via=net.tail)
    net.reflector()
    labels = {'name': 'labels', 'segments': [16009]}
    srpmd = net.headend(policies=[net.policy(labels, endpoint=net.tail.ipv4)], source=[net.head.ipv4],
                        probe_interval='50ms')
    srpmd.expect_log('no route for label 16009')

    net.head.switch_label(16009, to=17009, via=net.north)
    assert srpmd.window_with_delay('labels', 20)['timestamps'] == 'ebpf'

    # A packet socket does not resolve its next hop, so the daemon has to ask for that.
    net.head.ip(f'neighbor delete {net.south.ports["head"].ipv4} dev south')
    net.head.switch_label(16009, to=18009, via=net.south)
    srpmd.window_with_delay('labels', 60)
    assert sum(window['lost'] for window in srpmd.events('measurement', segment_list='labels')) == 0
