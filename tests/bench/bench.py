"""Runs the benchmarks and prints each figure beside its goal. It exits with 1 if a goal is missed."""
import argparse
import os
import platform
import re
import sys
from pathlib import Path

import peers
import scale
from netlab import Lab

BENCHMARKS = {each.__name__: each for each in (
    peers.accuracy, peers.cost, peers.reflector, peers.hooks, scale.sustained, scale.growth, scale.defaults,
    scale.operations, scale.outage, scale.fleet)}


def main():
    parser = argparse.ArgumentParser(prog='tests/bench/run', description=__doc__)
    parser.add_argument('names', nargs='*', metavar='NAME', help=f'only these, of: {" ".join(BENCHMARKS)}')
    parser.add_argument('--repeats', type=int, default=3, help='each figure is the median of so many (3)')
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f'no benchmark is called {unknown.pop()}')
    processor = re.search('model name.*: (.*)', Path('/proc/cpuinfo').read_text())
    print(f'Linux {platform.release()}, {os.cpu_count()} cores of {processor[1] if processor else platform.machine()}')
    missed = False
    for name in arguments.names or BENCHMARKS:
        print(f'\n{name}: {BENCHMARKS[name].__doc__}')
        with Lab() as lab:
            for figure in BENCHMARKS[name](lab, arguments.repeats):
                print(f'  {figure}')
                missed |= not figure.met
    return missed


if __name__ == '__main__':
    sys.exit(main())
