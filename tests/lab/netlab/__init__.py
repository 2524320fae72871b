"""Small networks made of Linux namespaces, for the lab tests and the demo. See docs/testing.md."""
from .capture import Capture
from .diamond import Diamond
from .lab import Lab
from .process import run, wait_for
from .product import BUILD, SRPMCTL, SRPMD, TOP, Collector, Srpmd, has_delay, probe

__all__ = ['BUILD', 'SRPMCTL', 'SRPMD', 'TOP', 'Capture', 'Collector', 'Diamond', 'Lab', 'Srpmd', 'has_delay',
           'probe', 'run', 'wait_for']
