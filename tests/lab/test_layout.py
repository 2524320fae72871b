"""Each folder includes only the folders that its meson.build says that it uses."""
import re

import pytest

from netlab import TOP

FOLDERS = [TOP / 'stamp', TOP / 'bgpls', *sorted(path for path in (TOP / 'agent').iterdir() if path.is_dir())]


@pytest.mark.parametrize('folder', FOLDERS, ids=lambda folder: folder.name)
def test_folder_declares_what_it_includes(folder):
    declared = re.findall(r"'(\w+)'", re.search(r'uses = \[(.*?)\]', (folder / 'meson.build').read_text(), re.S)[1])
    included = {name for file in folder.rglob('*.[ch]pp')
                for name in re.findall(r'#include "(?:agent/)?(\w+)/', file.read_text())}
    assert included - {folder.name} == set(declared)
