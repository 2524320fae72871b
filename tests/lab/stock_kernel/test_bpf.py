"""The eBPF programs before this kernel's verifier and helpers, which are the oldest that srpmd supports."""
import re

import pytest

from netlab import BUILD, TOP


# An emulated verifier takes many seconds for each test case, so each file has a time limit of its own.
@pytest.mark.parametrize('file', sorted(file.name for file in (TOP / 'tests/bpf').glob('*_test.cpp')))
def test_bpf_tests_pass(lab, file):
    host = lab.host('host')
    host.run('modprobe', 'tun')
    result = host.run(BUILD / 'tests/bpf/bpf-tests', f'--source-file=*/{file}', check=False)
    assert result.returncode == 0 and re.search(r'assertions: +[1-9]', result.stdout), result.stdout
