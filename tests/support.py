"""Workspaces and commands, as a user would make and run them."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

from click.testing import CliRunner

COMMAND = str(Path(sys.executable).with_name("marginwatch"))


@dataclass
class Result:
    exit_code: int
    stdout: str
    stderr: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        return json.loads(self.stdout, parse_constant=refuse)


def drop(directory, name, content):
    """Save text, bytes or a copy of a file in the inbox."""
    path = Path(directory) / "inbox" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    content = content.read_bytes() if isinstance(content, Path) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    os.utime(path, (time.time() - 5,) * 2)  # a run pauses for a file that has only just changed
    return path


def workspace(tmp_path, toml, files=None):
    directory = Path(tmp_path) / "w"
    (directory / "inbox").mkdir(parents=True, exist_ok=True)
    (directory / "marginwatch.toml").write_text(toml, encoding="utf-8")
    for name, content in (files or {}).items():
        drop(directory, name, content)
    return directory


def cli(*arguments):
    """Run a command in this process. An exception that the command lets through fails the test, as does a NaN."""
    from marginwatch import quick_json
    from marginwatch.cli.app import marginwatch

    def strictly(value, dumps=quick_json.dumps, **options):
        json.dumps(value, allow_nan=False)
        return dumps(value, **options)

    with patch.object(quick_json, "dumps", strictly):
        result = CliRunner().invoke(marginwatch, [str(each) for each in arguments], catch_exceptions=False)
    return Result(result.exit_code, result.stdout, result.stderr)


def installed(*arguments, **options):
    """Run the installed command in a process of its own."""
    done = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=400, **options)
    return Result(done.returncode, done.stdout, done.stderr)


def run(directory, *flags):
    result = cli("run", directory, "--direct", "--json", *flags)
    assert result.exit_code == 0, result.stderr
    return result.json
