"""Half a minute of what tests/lab/soak does for ten."""
from netlab.soak import Soak


def test_soak(lab):
    assert 'the tables agree' in Soak(lab, seed=1).run(30)
