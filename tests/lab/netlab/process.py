"""Programs that run in the background, and waiting for what they say."""
import json
import os
import re
import shlex
import signal
import subprocess
import time

EMULATED = 'SRPMD_EMULATED' in os.environ  # inside the virtual machine of tests/lab/stock_kernel
PATIENCE = 180 if EMULATED else 30  # seconds; only a failing test waits this long
POLL = 0.25 if EMULATED else 0.02  # seconds; under emulation, looking more often takes a whole core
SANITIZER_REPORT = re.compile(r'\w+Sanitizer|runtime error:')


def wait_for(condition, what, timeout=PATIENCE):
    """Polls until condition() gives something true, and returns that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f'waited {timeout} s for {what}')
        time.sleep(POLL)
    return result


def run(*command, input='', check=True):
    """Runs a command to its end."""
    words = [str(word) for word in command]
    result = subprocess.run(words, input=input, capture_output=True, text=True, timeout=4 * PATIENCE,
                            start_new_session=True)
    if (check and result.returncode != 0) or SANITIZER_REPORT.search(result.stderr):
        raise RuntimeError(f'{shlex.join(words)}: exit status {result.returncode}\n{input}\n{result.stderr}')
    return result


class Process:
    """A program on a host. Its standard output may be read as JSON Lines, each with an `event` field."""

    exit_status = None  # the status that it must end with; None for any

    def __init__(self, host, *command, name=None, stdin=subprocess.DEVNULL, own_session=True):
        self.host = host
        self.command = [str(word) for word in command]
        self.name = f'{name or os.path.basename(self.command[0])} on {host.name}'
        self._stdout, self._stderr = host.lab.path('stdout'), host.lab.path('stderr')
        self._events, self._read, self._forgotten = [], 0, 0
        with open(self._stdout, 'wb') as stdout, open(self._stderr, 'wb') as stderr:
            # In a session of its own, Ctrl-C leaves it to the lab to stop; if the lab is killed, it dies too.
            self.popen = subprocess.Popen([*host.prefix, 'setpriv', '--pdeathsig', 'KILL', *self.command],
                                          stdin=stdin, stdout=stdout, stderr=stderr, start_new_session=own_session)
        host.lab.processes.append(self)

    @property
    def pid(self):
        return self.popen.pid

    @property
    def running(self):
        return self.popen.poll() is None

    @property
    def stdout(self):
        return self._stdout.read_text(errors='replace')

    @property
    def stderr(self):
        return self._stderr.read_text(errors='replace')

    def log(self):
        """The command and the end of its output, for a failure report."""
        state = 'running' if self.running else f'exit status {self.popen.returncode}'
        lines = self.stdout.splitlines()[-12:] + self.stderr.splitlines()[-60:]
        return '\n'.join([f'$ {shlex.join(self.command)}  # {state}', *(line[:1000] for line in lines)])

    def history(self):
        """Every event so far."""
        with open(self._stdout, 'rb') as output:
            output.seek(self._read)
            whole_lines = output.read().rpartition(b'\n')
        self._read += len(whole_lines[0]) + len(whole_lines[1])
        self._events += map(json.loads, whole_lines[0].splitlines())
        return self._events

    def forget(self):
        """Hides the events so far from events(), expect() and collect()."""
        self._forgotten = len(self.history())

    def events(self, kind, where=lambda event: True, **fields):
        """The events of a kind that have these field values and satisfy `where`."""
        return [event for event in self.history()[self._forgotten:]
                if event.get('event') == kind and fields.items() <= event.items() and where(event)]

    def collect(self, count, kind, where=lambda event: True, **fields):
        """Waits for so many matching events, and returns them."""
        self.wait_for(lambda: len(self.events(kind, where, **fields)) >= count, f'{count} {kind} event(s) {fields}')
        return self.events(kind, where, **fields)[:count]

    def expect(self, kind, where=lambda event: True, **fields):
        """Waits for one matching event, and returns it."""
        return self.collect(1, kind, where, **fields)[0]

    def expect_log(self, pattern):
        """Waits for a line of standard error that matches, and returns it."""
        return self.wait_for(lambda: re.search(f'.*(?:{pattern}).*', self.stderr), f'a log line with "{pattern}"')[0]

    def wait_for(self, condition, what, timeout=PATIENCE):
        """Like wait_for(), but gives up as soon as the program ends."""
        def met():
            was_running = self.running
            if not (result := condition()) and not was_running:
                raise RuntimeError(f'{self.name} ended before {what}\n{self.log()}')
            return result
        return wait_for(met, f'{what} from {self.name}', timeout)

    def wait_listening(self, protocol, port):
        self.wait_for(lambda: self.host.run('ss', '-Hln', f'--{protocol}', f'sport = {port}').stdout,
                      f'a socket on {protocol} port {port}')
        return self

    def wait(self, timeout=PATIENCE):
        """Waits for it to end by itself, and returns its exit status."""
        return self.popen.wait(timeout)

    def signal(self, number):
        self.popen.send_signal(number)

    def stop(self):
        """Ends it with SIGTERM, or with SIGKILL if it will not go, and returns its exit status."""
        self.signal(signal.SIGTERM)
        self.signal(signal.SIGCONT)
        try:
            return self.wait()
        except subprocess.TimeoutExpired:
            self.popen.kill()
            return self.wait()

    def kill(self):
        """Ends it as a crash would."""
        self.exit_status = -signal.SIGKILL
        self.popen.kill()
        self.wait()

    def ended_cleanly(self):
        return self.exit_status in (None, self.popen.returncode) and not SANITIZER_REPORT.search(self.stderr)
