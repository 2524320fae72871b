"""Runs this folder's tests on the stock kernel of this machine's Debian release."""
from pathlib import Path

from netlab.debian import Release
from netlab.guest import run_in_guest


def pytest_configure(config):
    run_in_guest(config, Path(__file__).parent, Release())
