"""Fixtures for every test, the doctest programs as pytest items, and the closing count."""
import os
import re
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from netlab import BUILD, TOP, Diamond, Lab

DOCTEST_PROGRAMS = {'unit': 'unit-tests', 'bpf': 'bpf-tests', 'lab/host': 'host-tests'}
NEEDS_ROOT = 77  # the exit status by which a doctest program says so
SKIPPED = re.compile(r'MESSAGE: skipped: (.*)')  # a doctest case says so by MESSAGE("skipped: why"), and returns
LAB = pytest.StashKey[Lab]()


def skip_for_want_of_root():
    if os.environ.get('CI') == 'true':
        pytest.fail('needs root, and CI skips nothing that root could run', pytrace=False)
    pytest.skip('needs root')


@pytest.fixture
def lab(request):
    """An empty lab. A program of ours that exits uncleanly or trips a sanitizer fails the test."""
    if os.geteuid() != 0:
        skip_for_want_of_root()
    with Lab() as lab:
        request.node.stash[LAB] = lab
        yield lab


@pytest.fixture
def net(lab):
    """The usual network, with no delay added."""
    return Diamond(lab)


@pytest.fixture
def public_data():
    """The folder of other people's captures and traces, which holds vectors/ and traces/. Without it, a skip."""
    if not (folder := os.environ.get('SRPMD_TEST_DATA')):
        pytest.skip('SRPMD_TEST_DATA does not name a folder of public captures and traces')
    return Path(folder)


class DoctestProgram(pytest.File):
    """Stands for a folder's meson.build, and holds the test cases of the program that it builds."""

    def collect(self):
        folder = str(self.path.parent.relative_to(TOP / 'tests'))
        program = BUILD / 'tests' / folder / DOCTEST_PROGRAMS[folder]
        listing = subprocess.run([program, '--list-test-cases', '--reporters=xml'], capture_output=True, timeout=60)
        if listing.returncode == NEEDS_ROOT:
            yield DoctestCase.from_parent(self, name=program.name, command=[program])
            return
        listing.check_returncode()
        for number, case in enumerate(ElementTree.fromstring(listing.stdout).iter('TestCase'), 1):
            name = f'{os.path.basename(case.get("filename"))}: {case.get("name")}'
            yield DoctestCase.from_parent(self, name=name, command=[program, f'--first={number}', f'--last={number}'])


class DoctestCase(pytest.Item):
    def __init__(self, *, command, **rest):
        super().__init__(**rest)
        self.command = command

    def runtest(self):
        result = subprocess.run(self.command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                                errors='replace', timeout=600)
        if result.returncode == NEEDS_ROOT:
            skip_for_want_of_root()
        if result.returncode == 0 and (skipped := SKIPPED.search(result.stdout)):
            pytest.skip(skipped[1])
        if result.returncode != 0 or not re.search(r'assertions: +[1-9]', result.stdout):
            pytest.fail(f'exit status {result.returncode}, or no assertion\n{result.stdout}', pytrace=False)

    def reportinfo(self):
        return self.path, 0, self.name


def pytest_collect_file(file_path, parent):
    if file_path.name == 'meson.build' and any(file_path.parent == TOP / 'tests' / each for each in DOCTEST_PROGRAMS):
        return DoctestProgram.from_parent(parent, path=file_path)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    if report.failed and call.when != 'teardown' and LAB in item.stash:
        report.sections += [(process.name, process.log()) for process in item.stash[LAB].processes]


def pytest_unconfigure(config):
    terminal = config.pluginmanager.get_plugin('terminalreporter')
    if terminal is None or hasattr(config, 'workerinput') or config.option.collectonly:
        return

    def tests(*outcomes):
        return {report.nodeid for outcome in outcomes for report in terminal.stats.get(outcome, [])}

    failed = tests('failed', 'error')  # a test whose teardown fails has not passed
    passed, skipped = tests('passed') - failed, tests('skipped')
    terminal.write_line(f'{len(passed)} passed, {len(failed)} failed, {len(skipped)} skipped')
