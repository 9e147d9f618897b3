"""The testbed for a capture: predict, play it live through Linux, measure from two captures, identify."""
import argparse
import json
import signal
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Callable

from namespaces import Chain, Failure, await_line, output_of

PEER = f"{Chain.RECEIVER}:9000"


def play(call: argparse.Namespace, inputs: Any,
         queue_commands: Callable[[Any, str], list[str]]) -> dict[str, Any]:
    """The chain's sender is the inside, so down leaves the router to the left."""
    words = [call.scenario, *(word for setting in call.set for word in ("--set", setting)), "--json"]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        chain = Chain(stack, routed=True)
        captures = {}
        for hop, side in zip(inputs["hops"], ("left", "right")):
            commands = queue_commands({"hops": [hop], "flows": inputs["flows"]}, side)
            chain.middle.configure(*(f"tc {command}" for command in commands))
            file = stack.enter_context((folder / side).open("w"))
            captures[side] = chain.middle.start("dumpcap", "-q", "-i", side, "-s", "96", "-f", "udp",
                                                "-w", "-", output=file)
            await_line(captures[side], "File:")
        server = chain.receiver.start(call.tracequeue, "serve", *words, "--listen", PEER, "--sessions", "1")
        await_line(server, "listening")
        if not call.json:
            print(f"Playing for {inputs['duration_s']:.0f} s", file=sys.stderr)
        results = {"replay": chain.sender.run(call.tracequeue, "replay", *words, "--peer", PEER,
                                              seconds=3 * inputs["duration_s"] + 180)}
        results["serve"] = output_of(server, 60)
        for capture in captures.values():
            capture.send_signal(signal.SIGINT)
            capture.wait(60)
        for way, sides, end in ("down", ("right", "left"), "src"), ("up", ("left", "right"), "dst"):
            for command in "measure", "identify":
                try:
                    results[f"{command}_{way}"] = chain.middle.run(
                        call.tracequeue, command, *(folder / side for side in sides),
                        "--filter", f"{end} host {Chain.RECEIVER}", "--json")
                except Failure as failure:
                    raise Failure(f"{command} {way}: {failure}") from None
    return {name: json.loads(text) for name, text in results.items()}
