"""A Debian kernel under QEMU, with this machine's files and no network."""
import json
import lzma
import shlex
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from .debian import Release
from .process import run

BOOT_MODULES = ['virtio_pci', 'virtio_console', '9pnet_virtio', '9p', 'overlay']
CHANNEL = '/dev/channel'  # in the guest
# QEMU keeps its translations by address, so programs start faster at fixed ones. A second processor would triple the
# cost of starting one.
KERNEL_FLAGS = ('console=ttyS0 quiet panic=-1 mitigations=off tsc=reliable no_timer_check norandmaps init_on_alloc=0 '
                'cryptomgr.notests')

# The guest's root is ours, read-only, under a layer in its own memory: it can write anywhere and changes nothing.
# Between the two lie the programs of its release, which hide ours.
INIT = '''#!/busybox sh
set -e
/busybox mkdir -p /bin /host /release /layer /new
/busybox --install -s /bin
for module in /modules/*; do insmod "$module"; done
for share in {shares}; do mount -t 9p -o ro,trans=virtio,version=9p2000.L,cache=loose,msize=512000 $share /$share; done
mount -t tmpfs tmpfs /layer
mkdir /layer/upper /layer/work
mount -t overlay -o lowerdir={layers},upperdir=/layer/upper,workdir=/layer/work overlay /new
mount -t proc proc /new/proc
mount -t sysfs sysfs /new/sys
mount -t devtmpfs devtmpfs /new/dev
mount -t tmpfs tmpfs /new/run
mkdir -p /new/lib/modules
mount -o bind /new{modules} /new/lib/modules
ln -s /proc/self/fd /new/dev/fd
until [ -e /new/dev/vport*p1 ]; do sleep 0.1; done
ln /new/dev/vport*p1 /new{channel}
exec switch_root /new /bin/sh -c {command}
'''


def accelerators():
    """KVM on a processor without virtualization, as some cloud machines offer it, opens but hangs a stock kernel."""
    hardware = {'vmx', 'svm'} & set(Path('/proc/cpuinfo').read_text().split())
    return ['-accel', 'kvm', '-accel', 'tcg'] if hardware else ['-accel', 'tcg']


def shared_folders(release):
    """What the guest's root is made of, by name, the uppermost first."""
    return {'release': release.root, 'host': '/'} if release.programs else {'host': '/'}


def write_initramfs(file, release, command):
    tree = file.with_suffix('.tree')
    (tree / 'modules').mkdir(parents=True)
    steps = run('modprobe', '-d', release.folder, '-S', release.kernel_version, '--show-depends', '-a',
                *BOOT_MODULES).stdout.splitlines()
    in_order = dict.fromkeys(step.removeprefix('insmod ').strip() for step in steps if step.startswith('insmod '))
    for number, module in enumerate(in_order):
        with (lzma.open if module.endswith('.xz') else open)(module, 'rb') as code:
            (tree / 'modules' / f'{number:02}.ko').write_bytes(code.read())
    shutil.copy(release.folder / 'bin/busybox', tree)
    shares = shared_folders(release)
    (tree / 'init').write_text(INIT.format(
        shares=' '.join(shares), layers=':'.join(f'/{name}' for name in shares), channel=CHANNEL,
        modules=shlex.quote(str(release.folder / 'lib/modules')), command=shlex.quote(command)))
    (tree / 'init').chmod(0o755)
    run('env', '-C', tree, './busybox', 'cpio', '-o', '-H', 'newc', '-F', file,
        input=''.join(f'{path.relative_to(tree)}\n' for path in sorted(tree.rglob('*'))))


class Channel:
    """JSON Lines between the guest and us."""

    def __init__(self, reader, writer):
        self._reader, self._writer = reader, writer

    @classmethod
    def in_guest(cls):
        port = open(CHANNEL, 'r+b', buffering=0)
        return cls(port, open(port.fileno(), 'wb', closefd=False))

    def send(self, message):
        self._writer.write(json.dumps(message).encode() + b'\n')
        self._writer.flush()

    def receive(self):
        if not (line := self._reader.readline()):
            raise ConnectionError('the other side has ended')
        return json.loads(line)


class VirtualMachine:
    """Boots, and runs a shell command as its first process. Waiting on `channel` gives up after `timeout` seconds."""

    def __init__(self, command, timeout, release=Release()):
        release.fetch()
        self._folder = tempfile.TemporaryDirectory(prefix='srpmd-vm-')
        initramfs, self._console = (Path(self._folder.name, name) for name in ('initramfs', 'console'))
        write_initramfs(initramfs, release, command)
        shares = [word for name, folder in shared_folders(release).items() for word in (
            '-virtfs', f'local,path={folder},mount_tag={name},security_model=none,readonly=on,multidevs=remap')]
        ours, theirs = socket.socketpair()
        ours.settimeout(timeout)
        with ours, theirs, open(self._console, 'wb') as console:
            self.channel = Channel(ours.makefile('rb'), ours.makefile('wb'))
            self._qemu = subprocess.Popen(
                ['setpriv', '--pdeathsig', 'KILL', 'qemu-system-x86_64', *accelerators(), '-smp', '1',
                 '-m', '2G', '-nodefaults', '-nic', 'none', '-display', 'none', '-no-reboot', '-serial', 'stdio',
                 '-kernel', release.kernel_image, '-initrd', initramfs, *shares,
                 '-append', KERNEL_FLAGS,
                 '-chardev', f'socket,id=channel,fd={theirs.fileno()}',
                 '-device', 'virtio-serial', '-device', 'virtserialport,chardev=channel'],
                stdin=subprocess.DEVNULL, stdout=console, stderr=console, pass_fds=[theirs.fileno()])

    def console(self):
        """What the kernel, the command and QEMU have printed."""
        return self._console.read_text(errors='replace')

    def stop(self):
        self._qemu.kill()
        self._qemu.wait()
        self._folder.cleanup()
