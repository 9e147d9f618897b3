"""The manual, the help, the man page and the completion say only what the program does."""
import os
import re
import shutil
import signal
import subprocess
import unittest
from pathlib import Path

from support import ROOT, TRACEQUEUE, ProgramTest

PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]
# Each `text` block of these pages is output of their commands.
QUOTING_PAGES = {"README.md", "analyse-a-capture.md"}


def blocks_of(page: Path, language: str) -> list[tuple[int, str]]:
    """Each block fenced as `language`, with the line of its fence."""
    text = page.read_text()
    blocks = re.finditer(r"^( *)```(\w*)\n(.*?)^\1```$", text, re.MULTILINE | re.DOTALL)
    return [(text.count("\n", 0, block.start()) + 1, re.sub(f"(?m)^{block[1]}", "", block[3]))
            for block in blocks if block[2] == language]


class Blocks(ProgramTest):
    """A page's `sh` blocks run in order in one shell, in a folder with a copy of traces/."""

    def run_page(self, page: Path) -> None:
        shutil.copytree(ROOT / "traces", self.folder / "traces")
        (self.folder / "bin").mkdir()
        (self.folder / "bin" / "tracequeue").symlink_to(TRACEQUEUE)
        self.environment["PATH"] = f"{self.folder / 'bin'}:{os.environ['PATH']}"
        script = "".join(f"echo '== {page.name}:{at}' >&2\n{block}" for at, block in blocks_of(page, "sh"))
        # A file, because a job left in the background would keep a pipe open.
        with (self.folder / "bin" / "log").open("w+") as log, (self.folder / "bin" / "out").open("w") as out:
            shell = self.start("bash", "-euo", "pipefail", "-c", script, stdin=subprocess.DEVNULL,
                               stdout=out, stderr=log, start_new_session=True)
            try:
                status = shell.wait(timeout=240)
            finally:
                try:
                    os.killpg(shell.pid, signal.SIGKILL)
                except ProcessLookupError:
                    pass
            log.seek(0)
            self.assertEqual(status, 0, "in " + log.read().rpartition("== ")[2])
        for _, quoted in blocks_of(page, "text") if page.name in QUOTING_PAGES else []:
            self.assertIn(quoted, (self.folder / "bin" / "out").read_text())


for manual_page in PAGES:
    if blocks_of(manual_page, "sh"):
        setattr(Blocks, f"test_{manual_page.stem}", lambda self, page=manual_page: self.run_page(page))


class Reference(ProgramTest):
    def setUp(self) -> None:
        super().setUp()
        listing = self.execute(TRACEQUEUE, "--help")[0].partition("Subcommands:")[2]
        commands = re.findall(r"^  (\w[\w-]*) ", listing, re.MULTILINE)
        self.assertIn("simulate", commands)
        self.help = {command: self.execute(TRACEQUEUE, command, "--help")[0] for command in commands}

    def flags_of(self, command: str) -> set[str]:
        return set(re.findall(r"^  (?:-\w,)?(--[\w-]+)", self.help[command], re.MULTILINE))

    def assert_flags_exist(self, text: str, place: str) -> None:
        calls = re.findall(rf"tracequeue ({'|'.join(self.help)}) ([^|&;#`\n]*)", text.replace("\\\n", " "))
        for command, rest in calls:
            own = " " + rest.partition("-- ")[0]
            self.assertLessEqual(set(re.findall(r" (--[\w-]+)", own)), self.flags_of(command), place)

    def test_every_command_has_an_example(self) -> None:
        for command, text in self.help.items():
            examples = text.partition("Examples:")[2]
            self.assertIn(f"tracequeue {command} ", examples)
            self.assert_flags_exist(examples, command)

    def test_commands_that_cannot_run_here_have_real_flags(self) -> None:
        for page in PAGES:
            self.assert_flags_exist(page.read_text(), page.name)

    def test_links_lead_to_files(self) -> None:
        for page in PAGES:
            for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text()):
                self.assertTrue((page.parent / target).exists(), f"{page.name} links to {target}")

    def test_the_man_page_has_every_flag(self) -> None:
        page = self.execute(TRACEQUEUE, "--man-page")[0].replace("\\-", "-")
        sections = page.split(".SS \\&tracequeue ")[1:]
        self.assertEqual([section.split()[0] for section in sections], list(self.help))
        for command, section in zip(self.help, sections):
            self.assertLessEqual(self.flags_of(command) - {"--help"}, set(re.findall(r"--[\w-]+", section)))

    def test_completion(self) -> None:
        script = self.execute(TRACEQUEUE, "--bash-completion")[0]
        script += 'COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _tracequeue; echo "${COMPREPLY[@]}"'

        def offers(*words: str) -> list[str]:
            return self.execute("bash", "-c", script, "bash", "tracequeue", *words)[0].split()

        self.assertEqual(offers("si"), ["simulate", "sink"])
        self.assertEqual(offers("simulate", "li"), ["link.toml"])
        self.assertEqual(offers("simulate", "link.toml", "--sw"), ["--sweep"])
        self.assertEqual(offers("compare", "--engine", "hy"), ["hybrid", "hybrid-ld"])
        self.assertEqual(offers("emulate", "--engine", "hy"), ["hybrid"])
        self.assertEqual(offers("overflow", "--method", "=", "b"), ["benes"])
        self.assertEqual(offers("simulate", "--seed", ""), [])


if __name__ == "__main__":
    unittest.main()
