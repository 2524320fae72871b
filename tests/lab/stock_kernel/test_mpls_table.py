"""SR-MPLS lists that are resolved in the kernel's MPLS table."""
from netlab import BUILD, run


def test_lookups_follow_swap_pop_and_multipath():
    result = run(BUILD / 'tests/lab/host/host-tests', '--no-skip', '--test-case=the MPLS table*', check=False)
    assert '1 passed | 0 failed' in result.stdout, result.stdout + result.stderr
