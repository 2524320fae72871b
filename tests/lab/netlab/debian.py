"""Packages of a Debian release, unpacked in the build folder for a virtual machine. Nothing is installed."""
import fcntl
import fnmatch
import re
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

from .process import run
from .product import BUILD

KEYRING = '/usr/share/keyrings/debian-archive-keyring.gpg'
# What is unpacked of the kernel's modules. The guest loads them on demand.
MODULES = ['net/*', 'lib/*', 'crypto/*', 'fs/9p/*', 'fs/netfs/*', 'fs/fscache/*', 'fs/overlayfs/*', 'drivers/virtio/*',
           'drivers/char/virtio_console.ko*', 'drivers/net/bonding/*',
           *(f'drivers/net/{name}.ko*' for name in ('veth', 'dummy', 'tun', 'vrf', 'macvlan', 'tap'))]
KERNEL_FILES = ['bin/busybox', 'boot/vmlinuz-*', 'lib/modules/*/vmlinuz*', 'lib/modules/*/modules.*',
                *(f'lib/modules/*/kernel/{pattern}' for pattern in MODULES)]
PROGRAM_FILES = ['bin/*', 'sbin/*', 'lib/frr/*', 'lib/x86_64-linux-gnu/*', 'share/yang/*', 'share/iproute2/*']


def debian_archive():
    """The address of Debian's main archive in this machine's apt sources."""
    def find():
        targets = run('apt-get', 'indextargets', '--format', '$(REPO_URI)', 'Origin: Debian', 'Label: Debian')
        return next(iter(targets.stdout.split()), None)
    if not find():  # the package lists are missing
        run('apt-get', 'update')
    if not (address := find()):
        raise RuntimeError("this machine's apt sources do not name Debian's archive")
    return address


class Apt:
    """apt with this machine's settings, and with the package lists of `suite` in a folder of its own."""

    def __init__(self, folder, suite=None):
        self.folder, self.options = folder, []
        if suite is None:
            return
        (folder / 'lists/partial').mkdir(parents=True)
        (folder / 'empty').mkdir()
        (folder / 'status').touch()
        (folder / 'sources.list').write_text(f'deb [signed-by={KEYRING}] {debian_archive()} {suite} main\n')
        paths = {'Etc::SourceList': 'sources.list', 'Etc::SourceParts': 'empty', 'Etc::Preferences': 'status',
                 'Etc::PreferencesParts': 'empty', 'State::Lists': 'lists', 'State::Status': 'status', 'Cache': '.'}
        self.options = [f'-oDir::{key}={folder / name}' for key, name in paths.items()]
        self.options += ['-oDir::Cache::pkgcache=pkgcache.bin', '-oAPT::Default-Release=']
        self.update()

    def update(self):
        run('apt-get', *self.options, 'update')

    def needed_by(self, packages, pattern):
        """The packages that installing these would bring, as far as their names match."""
        plan = run('apt-get', *self.options, '--simulate', '--no-install-recommends', 'install', *packages).stdout
        return re.findall(f'^Inst ({pattern}) ', plan, re.MULTILINE)

    def kernel(self):
        """The packages of the kernel that linux-image-amd64 depends on. From Debian 14 there are several."""
        tree = run('apt-cache', *self.options, 'depends', '--important', '--recurse', 'linux-image-amd64').stdout
        return re.findall(r'^linux-(?:image|binary|modules)-\d\S+$', tree, re.MULTILINE) or ['linux-image-amd64']

    def unpack(self, packages, folder, patterns):
        run('env', '-C', self.folder, 'apt-get', *self.options, 'download', *packages)
        folder.mkdir(parents=True, exist_ok=True)
        for package in self.folder.glob('*.deb'):
            unpack(package, folder, patterns)
            package.unlink()


def unpack(package, folder, patterns):
    """Takes the files that match, without the usr/ that Debian 13 has before each name and Debian 12 before some."""
    with subprocess.Popen(['dpkg-deb', '--fsys-tarfile', package], stdout=subprocess.PIPE) as dpkg:
        with tarfile.open(fileobj=dpkg.stdout, mode='r|') as archive:
            archive.extraction_filter = getattr(tarfile, 'tar_filter', None)
            for member in archive:
                member.name = member.name.removeprefix('./').removeprefix('usr/')
                if member.islnk():
                    member.linkname = member.linkname.removeprefix('./').removeprefix('usr/')
                if any(fnmatch.fnmatch(member.name, pattern) for pattern in patterns):
                    archive.extract(member, folder)
        dpkg.stdout.read()
    if dpkg.returncode != 0:
        raise RuntimeError(f'cannot unpack {package.name}')


class Release:
    """The kernel of a suite, by default this machine's own, and `programs` of that suite with their libraries.

    `folder` gets the kernel and BusyBox. Its subfolder `root` gets the programs, laid out as they would be installed.
    """

    def __init__(self, suite=None, programs=()):
        self.suite, self.programs = suite, programs
        self.folder = BUILD / (f'debian-{suite}' if suite else 'stock-kernel')
        self.root = self.folder / 'root'

    @property
    def kernel_version(self):
        return next(self.folder.glob('lib/modules/*')).name

    @property
    def kernel_image(self):
        return next(file for file in self.folder.rglob('vmlinuz*') if file.is_file() and not file.is_symlink())

    def fetch(self):
        """Fills the folder, unless an earlier run has."""
        BUILD.mkdir(exist_ok=True)
        with open(self.folder.with_suffix('.lock'), 'w') as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if self.folder.exists():
                return
            partial = self.folder.with_suffix('.partial')
            shutil.rmtree(partial, ignore_errors=True)
            with tempfile.TemporaryDirectory(prefix='srpmd-apt-') as scratch:
                self._fill(partial, Apt(Path(scratch), self.suite))
            run('depmod', '-b', partial, next(partial.glob('lib/modules/*')).name)
            run('chown', '-R', '--reference', BUILD, partial)  # under sudo, too, the owner can remove it
            partial.rename(self.folder)

    def _fill(self, folder, apt):
        try:
            apt.unpack([*apt.kernel(), 'busybox-static'], folder, KERNEL_FILES)
        except RuntimeError:  # the package lists are missing or out of date
            apt.update()
            apt.unpack([*apt.kernel(), 'busybox-static'], folder, KERNEL_FILES)
        if self.programs:
            apt.unpack([*self.programs, *apt.needed_by(self.programs, r'lib\S+')], folder / 'root/usr', PROGRAM_FILES)
