"""A page in Chromium, with no network."""

import os
import shutil
import subprocess

import pytest


def browse(source, script, folder, size='1400,900', dark=False):
    """The browser's run on `source` with `script` added: the page is in its `stdout`, and the console in `stderr`."""
    browser = next(filter(None, map(shutil.which, ('chromium', 'chromium-browser', 'google-chrome'))), None)
    if browser is None:
        pytest.skip('needs Chromium on PATH')
    flags = ['--headless', '--disable-gpu', '--disable-quic', '--no-first-run', '--disable-background-networking']
    flags += ['--disable-component-update', '--disable-sync', f'--user-data-dir={folder}', '--enable-logging=stderr']
    flags += ['--host-resolver-rules=MAP * ~NOTFOUND', *(['--no-sandbox'] if os.geteuid() == 0 else [])]
    page = folder / 'page.html'
    page.write_bytes(source.read_bytes() + script)
    flags += [f'--window-size={size}', f'--blink-settings=preferredColorScheme={int(not dark)}']
    flags += ['--virtual-time-budget=5000', '--dump-dom']
    return subprocess.run([browser, *flags, page.as_uri()], capture_output=True, text=True, timeout=180)
