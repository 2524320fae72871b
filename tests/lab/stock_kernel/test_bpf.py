"""The eBPF programs before this kernel's verifier and helpers, which are the oldest that srpmd supports."""
import re

from netlab import BUILD


def test_bpf_tests_pass(lab):
    host = lab.host('host')
    host.run('modprobe', 'tun')
    result = host.run(BUILD / 'tests/bpf/bpf-tests', check=False)
    assert result.returncode == 0 and re.search(r'assertions: +[1-9]', result.stdout), result.stdout
