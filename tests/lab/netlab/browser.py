"""Debian's Chromium without a screen, driven through the DevTools protocol on a pair of pipes."""
import itertools
import json
import os
import select

from .process import PATIENCE


class Browser:
    """Shows one page on a host."""

    def __init__(self, host, url):
        pipes = [host.lab.path(name) for name in ('commands', 'answers')]
        for pipe in pipes:
            os.mkfifo(pipe)
        self._commands, self._answers = (open(pipe, 'r+b', buffering=0) for pipe in pipes)
        self._unread, self._ids, self._session = b'', itertools.count(1), {}
        home = host.lab.path('chromium')
        self.process = host.start(
            'env', f'HOME={home}', 'sh', '-c', 'exec 3<"$1" 4>"$2"; shift 2; exec chromium "$@"', 'sh', *pipes,
            '--headless', '--no-sandbox', '--disable-gpu', '--disable-background-networking', '--no-proxy-server',
            '--remote-debugging-pipe', f'--user-data-dir={home}', 'about:blank', name='chromium')
        target = self.call('Target.createTarget', url='about:blank')
        self._session = self.call('Target.attachToTarget', flatten=True, **target)
        self.call('Page.navigate', url=url)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._commands.close()  # Chromium ends with its pipe
        self.process.wait()
        self._answers.close()

    def call(self, method, **parameters):
        number = next(self._ids)
        command = {'id': number, 'method': method, 'params': parameters, **self._session}
        self._commands.write(json.dumps(command).encode() + b'\0')
        while True:
            while b'\0' not in self._unread:
                if not select.select([self._answers], [], [], 2 * PATIENCE)[0]:
                    raise TimeoutError(f'Chromium did not answer {method}\n{self.process.log()}')
                self._unread += self._answers.read(1 << 16)
            text, _, self._unread = self._unread.partition(b'\0')
            if (answer := json.loads(text)).get('id') == number:
                assert 'error' not in answer, answer
                return answer['result']

    def evaluate(self, expression):
        result = self.call('Runtime.evaluate', expression=expression, returnByValue=True)
        assert 'exceptionDetails' not in result, result
        return result['result'].get('value')

    def texts(self, selector):
        """The text of each element that a CSS selector finds."""
        return self.evaluate(f'[...document.querySelectorAll({json.dumps(selector)})].map(each => each.textContent)')

    def type(self, selector, text):
        """Replaces what a field holds."""
        self.evaluate(f'{{const it = document.querySelector({json.dumps(selector)}); it.focus(); it.select()}}')
        self.call('Input.insertText', text=text)
