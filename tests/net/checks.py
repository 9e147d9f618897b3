"""What the scripts of this folder share. Their arguments are the program and the name of a check."""
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Iterable

PROJECT = Path(__file__).resolve().parents[2]
sys.path.append(str(PROJECT / "tools"))
from namespaces import (SKIPPED, Chain, Host, Process, Unavailable, Word, await_line,  # noqa: E402
                        become_root, output_of)

PROGRAM = os.path.abspath(sys.argv[1])
TO = f"{Chain.RECEIVER}:9000"
NOBODY = 65534

# Any user may run it, unlike the Python that runs these checks. Debian's Scapy belongs to it too.
SYSTEM_PYTHON = "/usr/bin/python3"


def write(stack: ExitStack, text: str) -> Path:
    path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "input"
    path.write_text(text)
    return path


def even_trace(stack: ExitStack, packets: int, gap_s: float, size: int) -> Path:
    return write(stack, "".join(f"{i * gap_s:.7f} {size}\n" for i in range(packets)))


def listening(host: Host, *words: Word) -> Process:
    """A command of the program, with --json, that has said where it listens."""
    process = host.start(PROGRAM, *words, "--json")
    await_line(process, "listening")
    return process


def serving(host: Host, *words: Word, python: str = sys.executable) -> Process:
    """A Python program that has said that it listens."""
    process = host.start(python, *words)
    await_line(process, "listening")
    return process


def result_of(process: Process, interrupt: bool = False) -> Any:
    if interrupt:
        process.send_signal(signal.SIGINT)
    return json.loads(output_of(process, 60))


def warns(result: Any, words: str) -> bool:
    return any(words in warning for warning in result["warnings"])


def figures(result: Any) -> Any:
    """A result without its curves, for the message of a failed check."""
    if isinstance(result, dict):
        return {key: figures(part) for key, part in result.items()
                if key not in ("ccdf", "log_bins", "inputs", "throughput")}
    return [figures(part) for part in result] if isinstance(result, list) else result


def status_of(pid: str) -> list[str]:
    """A process's state, which is Z once it has ended, and its parent."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
    except OSError:
        return ["Z", ""]


def children_of(parent: int) -> list[str]:
    return [pid for pid in os.listdir("/proc") if pid.isdigit() and status_of(pid)[1] == str(parent)]


def await_end_of(pids: Iterable[str]) -> None:
    give_up = time.monotonic() + 20
    for pid in pids:
        while status_of(pid)[0] != "Z":
            assert time.monotonic() < give_up, f"process {pid} is left"
            time.sleep(0.01)


class User:
    """How somebody calls the program on a host."""

    def __init__(self, host: Host, program: str, prefix: list[str], uid: int) -> None:
        self.host, self.program, self.prefix, self.uid = host, program, prefix, uid

    def emulate(self, *words: Word) -> "subprocess.Popen[str]":
        return self.host.start("env", "--chdir=/", *self.prefix, self.program, "emulate", *words)

    def run(self, *words: Word, status: int = 0) -> tuple[str, str]:
        process = self.emulate(*words)
        output, errors = process.communicate(timeout=120)
        assert process.returncode == status, (self.prefix, process.returncode, output, errors)
        return output, errors

    def result(self, *words: Word) -> tuple[str, Any]:
        """What the command printed, and the JSON after it."""
        output = self.run("--json", *words)[0]
        start = output.rindex('{\n  "format"')
        return output[:start], json.loads(output[start:])


def users_of(stack: ExitStack, host: Host) -> list[User]:
    """Root, and where this system has them, a user under sudo and one without privileges."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    folder.chmod(0o755)
    program = shutil.copy(PROGRAM, folder / "tracequeue")
    nobody = ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups", "--pdeathsig", "KILL"]
    users = [User(host, str(program), [], 0)]
    if subprocess.run([*nobody, "unshare", "-Urn", "true"], capture_output=True).returncode == 0:
        users += [User(host, str(program), [f"SUDO_UID={NOBODY}", f"SUDO_GID={NOBODY}"], NOBODY),
                  User(host, str(program), nobody, NOBODY)]
    return users


def ping(count: int, *flags: str) -> list[str]:
    """One at a time, since a ping that has had an answer waits for the others only briefly."""
    if shutil.which("ping") is None:
        raise Unavailable("ping is not installed")
    return ["sh", "-c", f"ping -q -c 1 -W 60 {' '.join(flags)} $TRACEQUEUE_HOST; " * count + "true"]


def run_check(checks: dict[str, Any]) -> None:
    become_root()
    # Under sudo, a command behind the emulator would run as another user than these checks.
    os.environ.pop("SUDO_UID", None)
    try:
        with ExitStack() as hosts:
            checks[sys.argv[2]](hosts)
    except Unavailable as error:
        print(error, file=sys.stderr)
        sys.exit(SKIPPED)
