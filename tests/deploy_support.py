"""The deployment's own files and commands, moved to loopback and to a temporary folder."""

import json
import os
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import contextmanager
from pathlib import Path

from support import ROOT, program

DEPLOY = ROOT / "deploy"
ENVIRONMENT = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
"""With this installation's `trajcov` and `python` first, as in the image."""


def moved(text, places):
    for old, new in places.items():
        text = text.replace(old, str(new))
    return text


@contextmanager
def running(command):
    process = subprocess.Popen(command, env=ENVIRONMENT, stdin=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(20)
        finally:
            process.kill()


def mosquitto(folder, port):
    places = {"listener 1883 0.0.0.0": f"listener {port} 127.0.0.1", "/mosquitto/data": folder}
    text = moved((DEPLOY / "mosquitto/mosquitto.conf").read_text(), places)
    assert "0.0.0.0" not in text
    # Started as root, it would turn into a user that cannot enter the folder.
    (folder / "mosquitto.conf").write_text(text + "user root\n")
    return running([program("mosquitto"), "-c", folder / "mosquitto.conf"])


def fetched(url, form=None):
    """The JSON answer, or None while the server is not ready."""
    try:
        with urllib.request.urlopen(url, form, timeout=10) as answer:
            return json.load(answer)
    except urllib.error.HTTPError as error:
        assert error.code == 503, error.read()
    except OSError:
        pass
    return None
