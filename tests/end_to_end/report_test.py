"""Reports as a browser draws them, and CSV as another program reads it."""
import csv
import json
import os
import re
import shutil
import unittest
from html.parser import HTMLParser
from typing import Any, Optional

from captures import Office
from support import TRACEQUEUE, ProgramTest, Word, read_rows

BROWSER = shutil.which("chromium") or ""
HOSTILE = "</script><script>document.title='x'</script><img src=x>"


class Page(HTMLParser):
    """What a page holds once its scripts have run."""

    def __init__(self, markup: str) -> None:
        super().__init__()
        self.tags: list[str] = []
        self.text = ""
        self.charts: dict[str, str] = {}
        self.points: list[str] = []
        self.feed(markup)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, Optional[str]]]) -> None:
        self.tags.append(tag)
        attributes = {name: value or "" for name, value in attrs}
        if tag == "canvas":
            title, _, content = attributes.get("aria-label", "").partition(": ")
            self.charts[title] = content
            self.points.append(attributes.get("data-points", "not drawn"))

    def handle_data(self, data: str) -> None:
        if self.tags and self.tags[-1] not in ("script", "style"):
            self.text += data + " "


@unittest.skipUnless(BROWSER, "chromium is not installed")
class Pages(ProgramTest):
    def browse(self, name: str, action: str) -> str:
        # Chromium's sandbox does not start for root.
        flags = ["--no-sandbox"] if os.geteuid() == 0 else []
        flags += ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
                  "--disable-background-networking", "--disable-component-update",
                  "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={self.folder / 'browser'}"]
        return self.execute(BROWSER, *flags, action, (self.folder / name).as_uri())[0]

    def printed_pages(self) -> int:
        self.browse("page.html", "--print-to-pdf=page.pdf")
        return len(re.findall(rb"/Type\s*/Page\b", (self.folder / "page.pdf").read_bytes()))

    def office(self) -> Word:
        office = Office()
        office.tcp(0, 300_000)
        office.tcp(1, 400_000, host="192.168.1.11", is_upload=True)
        office.call(0, 6)
        return office.write(self.folder / "office.pcap")

    def page(self, *words: Word) -> Page:
        self.execute(TRACEQUEUE, *words, "--report", "page.html")
        page = Page(self.browse("page.html", "--dump-dom"))
        self.assertNotRegex(page.text, r"cannot be drawn:|undefined|NaN|Infinity|\bnull\b|\[object")
        for points in page.points:
            self.assertRegex(points, r"^[1-9]\d*$")
        return page

    def save(self, name: str, *words: Word) -> str:
        (self.folder / name).write_text(json.dumps(self.result(*words)))
        return name

    def test_compare_has_all_engines_and_the_measurement_on_one_axis(self) -> None:
        measured = self.save("measured.json", "simulate", "link.toml", "--seed", "7")
        page = self.page("compare", "link.toml", "--measured", measured)
        self.assertRegex(page.charts["Wait of voice"],
                         r"^P\(wait > x\) against Wait x \(ms\); packet, .*solve, measured")
        self.assertIn("Error (decades) against Speed-up", page.charts["Error against speed-up"])
        self.assertIn("The measurement lies 0.", page.text)

    def test_commands_on_a_trace(self) -> None:
        self.execute(TRACEQUEUE, "generate", "link.toml", "-o", "trace.txt")
        (self.folder / "short.txt").write_text("0 100\n")
        link = ["trace.txt", "--rate", "100Mbps", "--copies", "10"]
        page = self.page("report", self.save("a.json", "analyze", "trace.txt"),
                         self.save("short.json", "analyze", "short.txt"),
                         self.save("o.json", "overflow", *link, "--method", "benes", "--method", "packet"),
                         self.save("d.json", "dimension", *link, "--probability", "1e-3"))
        for title in ["Variance-time plot", "Log-scale diagram", "Effective-bandwidth surface of a",
                      "Error along the tail", "Backlog at the answer"]:
            self.assertIn(title, page.charts)
        self.assertRegex(page.charts["Backlog"], r"Backlog x \(kB\); benes, packet")
        self.assertIn("It takes a buffer of", page.text)
        self.assertNotRegex(page.text, "(?i)host")

    def test_tcp_has_its_completions_timeline_and_search(self) -> None:
        (self.folder / "tcp.toml").write_text(
            'duration = "10s"\n[[hop]]\nrate = "10Mbps"\nbuffer = "20p"\n[[flow]]\nname = "web"\n'
            'source = { kind = "tcp", rtt = "20ms", transfers_per_s = 8, bytes = "100kB" }')
        page = self.page("report", self.save("run.json", "simulate", "tcp.toml", "--timeline", "50ms"),
                         self.save("search.json", "dimension", "tcp.toml", "--completion", "200ms"))
        for title in ["Completion time of web", "Round trip of web", "Backlog over time", "Drops over time",
                      "Throughput of each flow", "Congestion windows", "The search"]:
            self.assertIn(title, page.charts)

    def test_zero_probabilities_leave_a_logarithmic_axis(self) -> None:
        page = self.page("simulate", "link.toml", "--sweep", "hop.uplink.buffer=1p,10p,25p,1000p",
                         "--sweep", "seed=1,2")
        self.assertIn("against hop.uplink.buffer (packets); seed 1, seed 2", page.charts["Loss probability"])
        self.assertIn("2 values of zero cannot be drawn", page.text)

    def test_saved_results_are_laid_over_each_other(self) -> None:
        solved = self.result("solve", "link.toml")
        page = self.page("report", self.save("simulated.json", "simulate", "link.toml"),
                         self.save("solved.json", "solve", "link.toml"),
                         self.save("engines.json", "compare", "link.toml", "--sweep", "seed=1,2"))
        self.assertTrue(page.charts["Wait of voice"].endswith("; simulated, solved"))
        self.assertIn(f"solved: {solved['verdict']}", page.text)
        self.assertIn("against seed", page.charts["Mean error"])

    def test_the_headline_is_the_verdict_of_the_terminal(self) -> None:
        for flags in [], ["--sweep", "seed=1,2"]:
            words = ["simulate", "link.toml", "--engine", "hybrid-ld", *flags]
            verdict = self.execute(TRACEQUEUE, *words)[0].split("\n\n")[0]
            page = self.page(*words)
            self.assertIn("cannot tell its loss", verdict)
            self.assertIn(verdict, page.text)
            self.assertNotIn("loses", page.text)
            self.assertNotIn("Loss probability", page.charts)

    def test_a_capture_is_one_page_of_before_and_after(self) -> None:
        page = self.page("simulate", self.office(), "--rate", "5/1Mbps", "--buffer", "50p",
                         "--timeline", "50ms")
        first, _, folded = page.text.partition("Who is hurt, and when")
        self.assertRegex(first, r"As captured On this link .*Uploads 1 [\d.]+ ms [\d.]+ s .*Calls 1 MOS 4.4")
        self.assertRegex(folded, r"Worst episodes .*? 1 \d\d:\d\d:\d\d\.\d+ up 192.168.1.11 ")
        for title in "How long packets wait", "The worst moments", "Backlog over time":
            self.assertIn("Time on the capture's clock (UTC", page.charts[title])
        self.assertEqual(self.printed_pages(), 1)

    def test_choices_stand_side_by_side(self) -> None:
        link = ["simulate", self.office(), "--buffer", "500p", "--rate"]
        saved = [self.save(f"{rate}.json", *link, rate) for rate in ["1Mbps", "1Gbps"]]
        for words in ["report", *saved], [*link, "1Mbps", "--sweep", "hop.*.rate=1Mbps,1Gbps"]:
            page = self.page(*words)
            self.assertRegex(page.text, r"(?s)1Gbps is enough.*As captured .*1Mbps no .*1Gbps yes ")
            self.assertRegex(page.charts["How long packets wait"], "1Mbps, up, .*1Gbps, up")
            self.assertEqual(self.printed_pages(), 1)

    def test_an_analysis_is_one_page_of_who_and_when_whatever_the_names(self) -> None:
        result = self.result("analyze", self.office())
        result["hosts"][0]["name"] = result["services"][0]["name"] = HOSTILE
        (self.folder / "saved.json").write_text(json.dumps(result))
        page = self.page("report", "saved.json")
        self.assertRegex(page.text, r"Worst bursts .* up 192.168.1.11 .*Largest hosts")
        self.assertIn(f"192.168.1.11 {HOSTILE}", page.text)
        self.assertEqual((page.tags.count("script"), page.tags.count("img")), (3, 0))
        self.assertIn("Time on the capture's clock", page.charts["Rate over time"])
        self.assertEqual(self.printed_pages(), 1)

    def test_names_stay_text(self) -> None:
        (self.folder / "link.toml").rename(self.folder / "<b>&amp;.toml")
        page = self.page("simulate", "<b>&amp;.toml", "--set", f"flow.voice.name={HOSTILE}")
        self.assertIn(f'Flow "{HOSTILE}" waits', page.text)
        self.assertIn("Simulation: <b>&amp;.toml", page.text)
        self.assertEqual((page.tags.count("script"), page.tags.count("img"), page.tags.count("b")), (3, 0, 0))


class Tables(ProgramTest):
    def rows(self, name: str) -> list[dict[str, str]]:
        return read_rows(self.folder / "tables" / name)

    def test_hold_every_number_of_a_result(self) -> None:
        def numbers_in(value: Any) -> set[float]:
            if isinstance(value, (dict, list)):
                return set().union(*map(numbers_in, value.values() if isinstance(value, dict) else value))
            return {value} if type(value) in (int, float) else set()

        self.execute(TRACEQUEUE, "generate", "link.toml", "-o", "trace.txt")
        for command in ["analyze", "trace.txt"], ["compare", "link.toml"]:
            result = self.result(*command, "--csv", command[0])
            written = set()
            for table in (self.folder / command[0]).iterdir():
                rows = list(csv.reader(table.read_text().splitlines()))
                self.assertEqual({len(row) for row in rows}, {len(rows[0])}, table.name)
                self.assertEqual(len(set(rows[0])), len(rows[0]), table.name)
                written |= {float(cell) for row in rows for cell in row
                            if re.fullmatch(r"-?\d+(\.\d+)?(e[+-]\d+)?", cell)}
            self.assertEqual(numbers_in(result) - written, set())

    def test_rows_say_whose_they_are(self) -> None:
        sweep = self.result("simulate", "link.toml", "--sweep", "hop.uplink.buffer=5p,9p", "--csv", "tables")
        voice = sweep["points"][1]["flows"][1]
        row = self.rows("points.flows.csv")[3]
        self.assertEqual((row["hop.uplink.buffer"], row["flow"]), ("9p", "voice"))
        self.assertEqual(float(row["wait.mean_interval_s.high"]), voice["wait"]["mean_interval_s"][1])
        curve = [[float(row["x_s"]), float(row["probability_above"])]
                 for row in self.rows("points.flows.wait.ccdf.csv")
                 if (row["hop.uplink.buffer"], row["flow"]) == ("9p", "voice")]
        self.assertEqual(curve, voice["wait"]["ccdf"])

    def test_names_are_no_formulas_and_no_paths(self) -> None:
        result = self.result("simulate", "link.toml", "--set", "flow.voice.name==1+1",
                             "--set", 'flow.data.name=a,"b"')
        (self.folder / "saved.json").write_text(json.dumps({**result, "../up": [{"@x": -1}]}))
        self.execute(TRACEQUEUE, "report", "saved.json", "--csv", "tables")
        self.assertEqual([row["flow"] for row in self.rows("flows.csv")], ['a,"b"', "'=1+1"])
        self.assertEqual(self.rows("_._up.csv"), [{"'@x": "-1"}])


class Files(ProgramTest):
    def test_a_saved_result_draws_the_same(self) -> None:
        out, _ = self.execute(TRACEQUEUE, "simulate", "link.toml", "--json", "--report", "direct.html")
        (self.folder / "saved.json").write_text(out)
        self.execute(TRACEQUEUE, "report", "saved.json")
        self.assertEqual((self.folder / "saved.html").read_text(), (self.folder / "direct.html").read_text())

    def test_a_wrong_place_shows_before_the_work(self) -> None:
        endless = ["simulate", "link.toml", "--set", "duration=10000000s"]
        self.assertIn("none/page.html: cannot write it", self.refusal(*endless, "--report", "none/page.html"))
        self.assertIn("none/tables: cannot make this folder", self.refusal(*endless, "--csv", "none/tables"))
        self.assertIn("is an input of this run", self.refusal(*endless, "--report", "./link.toml"))

    def test_a_failed_run_leaves_nothing(self) -> None:
        self.refusal("simulate", "link.toml", "--rate", "fast", "--report", "page.html", "--csv", "tables")
        self.assertEqual(os.listdir(self.folder), ["link.toml"])

    def test_a_failed_write_keeps_the_old_files_and_prints_the_result(self) -> None:
        def contents() -> dict[str, bytes]:
            return {str(file): file.read_bytes() for file in self.folder.rglob("*") if file.is_file()}

        self.execute(TRACEQUEUE, "simulate", "link.toml", "--report", "page.html", "--csv", "tables")
        before = contents()
        for flags in ["--report", "page.html"], ["--csv", "tables"]:
            out, err = self.execute("prlimit", "--fsize=9000", TRACEQUEUE, "simulate", "link.toml",
                                    "--seed", "2", *flags, status=1)
            self.assertIn("free some space", err)
            self.assertIn("voice", out)
            self.assertEqual(contents(), before)

    def test_report_refuses_what_is_no_result(self) -> None:
        cases = {"": "not valid JSON",
                 '{"a": 1}': "not a result",
                 '{"format": 2, "command": "x"}': "format 2",
                 '{"format": 1, "command": "x", "curves": [{"ccdf": [1]}]}': '"curves.ccdf" is damaged'}
        for text, message in cases.items():
            (self.folder / "bad.json").write_text(text)
            self.assertRegex(self.refusal("report", "bad.json"), f"bad.json: .*{message}")


if __name__ == "__main__":
    unittest.main()
