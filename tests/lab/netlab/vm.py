"""Debian's stock kernel under QEMU, with this machine's files and no network."""
import fcntl
import json
import shlex
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from .process import run
from .product import BUILD

FOLDER = BUILD / 'stock-kernel'
# What is unpacked of the kernel's modules. The guest loads them on demand.
MODULES = ['net/*', 'lib/*', 'crypto/*', 'fs/9p/*', 'fs/netfs/*', 'fs/fscache/*', 'fs/overlayfs/*', 'drivers/virtio/*',
           'drivers/char/virtio_console.ko*', 'drivers/net/bonding/*',
           *(f'drivers/net/{name}.ko*' for name in ('veth', 'dummy', 'tun', 'vrf', 'macvlan', 'tap'))]
BOOT_MODULES = ['virtio_pci', 'virtio_console', '9pnet_virtio', '9p', 'overlay']
CHANNEL = '/dev/channel'  # in the guest

# The guest's root is ours, read-only, under a layer in its own memory: it can write anywhere and changes nothing.
INIT = '''#!/busybox sh
set -e
/busybox mkdir -p /bin /lower /layer /new
/busybox --install -s /bin
for module in /modules/*; do insmod "$module"; done
mount -t 9p -o ro,trans=virtio,version=9p2000.L,cache=loose,msize=512000 root /lower
mount -t tmpfs tmpfs /layer
mkdir /layer/upper /layer/work
mount -t overlay -o lowerdir=/lower,upperdir=/layer/upper,workdir=/layer/work overlay /new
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


def download(folder):
    """Fetches the kernel that linux-image-amd64 depends on, and a shell for its initramfs. Neither is installed."""
    def attempt():
        depends = run('apt-cache', 'depends', 'linux-image-amd64').stdout.split()
        image = next((word for word in depends[1:] if word.startswith('linux-image-')), 'linux-image-amd64')
        run('env', '-C', folder, 'apt-get', 'download', image, 'busybox-static')
    try:
        attempt()
    except RuntimeError:  # the package lists are missing or out of date
        run('apt-get', 'update')
        attempt()


def unpack(package, folder, *patterns):
    with subprocess.Popen(['dpkg-deb', '--fsys-tarfile', package], stdout=subprocess.PIPE) as archive:
        subprocess.run(['tar', '-x', '-C', folder, '--wildcards', *patterns], stdin=archive.stdout, check=True)
    package.unlink()


def stock_kernel():
    """The kernel's version, once it is in FOLDER."""
    BUILD.mkdir(exist_ok=True)
    with open(BUILD / 'stock-kernel.lock', 'w') as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not FOLDER.exists():
            partial = FOLDER.with_suffix('.partial')
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir()
            download(partial)
            unpack(next(partial.glob('busybox-static_*.deb')), partial, './bin/busybox')
            unpack(next(partial.glob('linux-image-*.deb')), partial, './boot/vmlinuz-*', './lib/modules/*/modules.*',
                   *(f'./lib/modules/*/kernel/{pattern}' for pattern in MODULES))
            run('depmod', '-b', partial, next(partial.glob('lib/modules/*')).name)
            run('chown', '-R', '--reference', BUILD, partial)  # under sudo, too, the owner can remove it
            partial.rename(FOLDER)
    return next(FOLDER.glob('lib/modules/*')).name


def write_initramfs(file, version, command):
    tree = file.with_suffix('.tree')
    (tree / 'modules').mkdir(parents=True)
    steps = run('modprobe', '-d', FOLDER, '-S', version, '--show-depends', '-a', *BOOT_MODULES).stdout.splitlines()
    in_order = dict.fromkeys(step.removeprefix('insmod ').strip() for step in steps if step.startswith('insmod '))
    for number, module in enumerate(in_order):
        shutil.copy(module, tree / 'modules' / f'{number:02}.ko')
    shutil.copy(FOLDER / 'bin/busybox', tree)
    (tree / 'init').write_text(INIT.format(modules=shlex.quote(str(FOLDER / 'lib/modules')), channel=CHANNEL,
                                           command=shlex.quote(command)))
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

    def __init__(self, command, timeout):
        version = stock_kernel()
        self._folder = tempfile.TemporaryDirectory(prefix='srpmd-vm-')
        initramfs, self._console = (Path(self._folder.name, name) for name in ('initramfs', 'console'))
        write_initramfs(initramfs, version, command)
        ours, theirs = socket.socketpair()
        ours.settimeout(timeout)
        with ours, theirs, open(self._console, 'wb') as console:
            self.channel = Channel(ours.makefile('rb'), ours.makefile('wb'))
            self._qemu = subprocess.Popen(
                ['setpriv', '--pdeathsig', 'KILL', 'qemu-system-x86_64', '-accel', 'kvm', '-accel', 'tcg', '-smp', '2',
                 '-m', '1G', '-nodefaults', '-nic', 'none', '-display', 'none', '-no-reboot', '-serial', 'stdio',
                 '-kernel', FOLDER / f'boot/vmlinuz-{version}', '-initrd', initramfs,
                 '-append', 'console=ttyS0 quiet panic=-1 mitigations=off tsc=reliable no_timer_check',
                 '-virtfs', 'local,path=/,mount_tag=root,security_model=none,readonly=on,multidevs=remap',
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
