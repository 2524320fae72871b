"""Half a minute of what tests/lab/soak does for ten."""
from netlab.soak import Soak


def test_soak(lab):
    print(Soak(lab, seed=1).run(30))  # it asserts for itself, and returns its figures
