"""emulate -- COMMAND, for root and for a user without privileges. A namespace stands for the host."""
import os
import pty
import re
import signal
import subprocess
import time
from contextlib import ExitStack

from checks import (PROGRAM, SYSTEM_PYTHON, User, await_end_of, children_of, even_trace, figures, listening,
                    ping, run_check, serving, users_of, write)
from namespaces import Chain, Host, Word

SERVER = """
import hashlib, socket, sys, threading
address = "".join(sys.argv[1:])
def echo(server):
    while True:
        server.sendto(*server.recvfrom(65536))
datagrams = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
datagrams.bind((address, 9000))
threading.Thread(target=echo, args=[datagrams], daemon=True).start()
server = socket.create_server((address, 9000))
print("listening", file=sys.stderr, flush=True)
while True:
    with server.accept()[0] as connection:
        connection.sendall(b"x" * 200_000)
        print(hashlib.sha256(connection.makefile("rb").read()).hexdigest(), flush=True)
"""

# It ends without waiting for its last data to be delivered.
CLIENT = """
import hashlib, os, random, socket, sys
host = sys.argv[1] if len(sys.argv) > 1 else os.environ["TRACEQUEUE_HOST"]
socket.setdefaulttimeout(30)
datagrams = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
datagrams.connect((host, 9000))
for size in 1, 5000:
    datagrams.send(bytes(size))
    assert len(datagrams.recv(65536)) == size
assert socket.socket().connect_ex((host, 9001)) == 111
connection, data = socket.create_connection((host, 9000)), random.randbytes(300_000)
assert len(connection.makefile("rb").read(200_000)) == 200_000
connection.sendall(data)
print(hashlib.sha256(data).hexdigest())
"""

UDP_SENDER = """
import os, socket
client = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
for _ in range(150):
    client.sendto(bytes(1400), (os.environ["TRACEQUEUE_HOST"], 9000))
"""


def least_round_trip_ms(output: str) -> float:
    return min(map(float, re.findall(r"= ([\d.]+)/", output)))


def the_status_and_the_streams_are_the_commands(stack: ExitStack) -> None:
    for user in users_of(stack, Host(stack)):
        output, errors = user.run("--hop", "delay=1ms", "--", "sh", "-c", 'id -u; echo "$@"; exit 7', "sh",
                                  "--json", "--", "", status=7)
        assert output == f"{user.uid}\n--json -- \n" and "live packets" in errors, (output, errors)
    user.run("--rate", "1Mbps", "--", "sh", "-c", "kill -USR1 $$", status=128 + signal.SIGUSR1)
    assert "no-such-program" in user.run("--rate", "1Mbps", "--", "/no-such-program", status=127)[1]
    user.run("--rate", "1Mbps", "--duration", "10ms", "--", "sleep", "100", status=128 + signal.SIGTERM)


def each_direction_has_its_hops(stack: ExitStack) -> None:
    root = users_of(stack, Host(stack))[0]
    scenario = write(stack, '[[hop]]\nname = "up"\nrate = "1Gbps"\ndelay = "15ms"\n'
                            '[[hop]]\nname = "down"\nrate = "1Gbps"\ndelay = "10ms"\n'
                            '[[flow]]\nreturn_hops = ["down"]\n')
    calls: list[list[Word]] = [["--hop", "delay=15ms", "--return-hop", "delay=10ms"], [scenario],
                               ["--hop", "delay=15ms", "--return-delay", "10ms"]]
    for words in calls:
        output, result = root.result(*words, "--", *ping(3))
        assert least_round_trip_ms(output) >= 25, output
        assert result["forward"]["sent"] == result["return"]["sent"] == 3, figures(result)
        delays = [round(flow["delay"]["mean_s"], 4) for flow in result["flows"]]
        assert delays == ([0.015] if "--return-delay" in words else [0.015, 0.010]), figures(result)


def the_links_flags_describe_both_directions(stack: ExitStack) -> None:
    root = users_of(stack, Host(stack))[0]
    background = even_trace(stack, 2, 100, 1)
    for words in [], [background]:
        result = root.result(*words, "--rate", "8/2Mbps", "--", *ping(3, "-s", "958"))[1]
        delays = {flow["name"]: flow["delay"]["mean_s"] for flow in result["flows"]}
        assert [round(delays[name], 4) for name in ("live", "live-return")] == [0.004, 0.001], figures(result)


def assert_client_reaches(server: "subprocess.Popen[str]", user: User, *words: Word) -> None:
    assert server.stdout is not None
    assert user.run("--rate", "20Mbps", "--buffer", "30p", "--return-delay", "1ms", "--",
                    *words)[0] == server.stdout.readline()


def tcp_and_udp_reach_the_host(stack: ExitStack) -> None:
    for address in "0.0.0.0", "127.0.0.1":
        host = Host(stack)
        server = serving(host, "-c", SERVER, address)
        for user in users_of(stack, host):
            assert_client_reaches(server, user, SYSTEM_PYTHON, "-c", CLIENT)


def other_hosts_are_reached(stack: ExitStack) -> None:
    chain = Chain(stack, routed=True)
    server = serving(chain.receiver, "-c", SERVER)
    for user in users_of(stack, chain.middle):
        assert_client_reaches(server, user, SYSTEM_PYTHON, "-c", CLIENT, Chain.RECEIVER)


def it_nests(stack: ExitStack) -> None:
    host = Host(stack)
    server = serving(host, "-c", SERVER)
    for user in users_of(stack, host):
        inner = [user.program, "emulate", "--quiet", "--hop", "delay=10ms", "--"]
        output, result = user.result("--hop", "delay=5ms", "--", *inner, *inner, *ping(3))
        assert least_round_trip_ms(output) >= 25 and result["forward"]["sent"] == 3, output
        assert_client_reaches(server, user, *inner, SYSTEM_PYTHON, "-c", CLIENT)


def nothing_is_left_behind(stack: ExitStack) -> None:
    host = Host(stack)
    host.configure("echo 1 > /proc/sys/net/ipv4/ip_forward")
    state = ["sh", "-c", "ip address; ip route show table all; nft list ruleset 2>&1; true"]
    before = host.run(*state)
    # A daemon in a session of its own, and a child that stays in the process group.
    script = "setsid sh -c 'sleep 100 & echo $!'; sleep 100 & echo $!; echo $$; wait"
    for user in users_of(stack, host)[::2]:
        for number, whole_group in ((signal.SIGINT, True), (signal.SIGTERM, False), (signal.SIGKILL, False),
                                    (signal.SIGKILL, True)):
            process = user.emulate("--rate", "1Mbps", "--", "sh", "-c", script)
            assert process.stdout is not None
            started = [process.stdout.readline().strip() for _ in range(3)] + children_of(process.pid)
            assert all(started) and len(started) == 4
            (os.killpg if whole_group else os.kill)(process.pid, number)
            assert process.wait(60) == (-number if number == signal.SIGKILL else 128 + number)
            await_end_of(started)
            give_up = time.monotonic() + (20 if number == signal.SIGKILL else 0)
            while host.run(*state) != before:
                assert time.monotonic() < give_up, host.run(*state)


def a_name_server_on_loopback_is_bypassed(stack: ExitStack) -> None:
    host = Host(stack)
    # In mounts of its own, the host gets the two files of systemd-resolved.
    prepare = ("mount -t tmpfs none /run; mkdir -p /run/systemd/resolve; cd /run/systemd/resolve; "
               "echo nameserver 198.18.0.53 > resolv.conf; echo nameserver 127.0.0.53 > stub-resolv.conf; "
               'mount --bind stub-resolv.conf /etc/resolv.conf; "$@"; cat /etc/resolv.conf')
    for user in users_of(stack, host)[::2]:
        user.prefix = ["unshare", "--mount", "sh", "-c", prepare, "sh", *user.prefix]
        output = user.run("--rate", "1Mbps", "--", "cat", "/etc/resolv.conf")[0]
        assert output == "nameserver 198.18.0.53\nnameserver 127.0.0.53\n", output


def it_says_what_it_needs(stack: ExitStack) -> None:
    # In a user namespace that may have no further ones, and without capabilities.
    forbid = ("echo 0 > /proc/sys/user/max_user_namespaces; "
              'exec setpriv --bounding-set -all --inh-caps -all "$@"')
    user = User(Host(stack), PROGRAM, ["unshare", "-Ur", "sh", "-c", forbid, "sh"], 0)
    output, errors = user.run("--rate", "1Mbps", "--", "echo", "ran", status=1)
    assert output == "" and "root (sudo), or user namespaces" in errors, errors


def a_stall_is_not_the_scenarios_loss(stack: ExitStack) -> None:
    root = users_of(stack, Host(stack))[0]
    # The command stops the emulator, its parent's parent. At their own pace, its packets meet no queue.
    script = ('emulator=$(cut -d " " -f 4 /proc/$PPID/stat); kill -STOP $emulator; '
              f'{PROGRAM} replay {even_trace(stack, 10_000, 2e-5, 100)} --to $TRACEQUEUE_HOST:9000 '
              '--no-notices > /dev/null; kill -CONT $emulator')
    result = root.result("--rate", "10Gbps", "--buffer", "100p", "--", "sh", "-c", script)[1]
    assert result["forward"]["dropped"] == 0 and not result["kept_up"], figures(result)
    assert result["forward"]["sent"] + result["host_drops"]["capture_ring"] == 10_000, figures(result)
    assert result["host_drops"]["capture_ring"] > 0


def its_devices_and_its_proxy_name_their_drops(stack: ExitStack) -> None:
    host = Host(stack)
    users = users_of(stack, host)
    oversized = ["sh", "-c", 'ip link set emulated mtu 3000; exec "$@"', "sh", SYSTEM_PYTHON, "-c",
                 UDP_SENDER.replace("1400", "2000")]
    result = users[0].result("--rate", "1Gbps", "--", *oversized)[1]
    assert result["host_drops"]["device"] == 150 and not result["kept_up"], figures(result)
    # The proxy sends through the host's loopback, where no packet of this size now fits.
    host.configure("tc qdisc add dev lo root tbf rate 1mbit burst 1000 limit 1000")
    for user in users[2:]:
        result = user.result("--rate", "1Gbps", "--", SYSTEM_PYTHON, "-c", UDP_SENDER)[1]
        assert (result["host_drops"]["proxy"], result["forward"]["dropped"]) == (150, 0), figures(result)


def a_terminal_shows_each_second(stack: ExitStack) -> None:
    host, trace = Host(stack), even_trace(stack, 1500, 1e-3, 125)
    listening(host, "reflect", "--listen", ":9001")
    terminal, its_end = pty.openpty()
    script = (f"exec 2>{os.ttyname(its_end)} >/dev/null; {PROGRAM} sink --listen :9000 --duration 120s & "
              "until ss -uln | grep -q :9000; do sleep 0.02; done; "
              f"{PROGRAM} replay {trace} --round-trip --to 127.0.0.1:9001 & {PROGRAM} emulate "
              f"--hop delay=5ms -- sh -c '{PROGRAM} replay {trace} --to $TRACEQUEUE_HOST:9000'; wait")
    process, shown = host.start("sh", "-c", script), b""
    os.set_blocking(terminal, False)
    for running in iter(lambda: process.poll() is None, None):
        time.sleep(0.05)
        try:
            shown += os.read(terminal, 1 << 16)
        except BlockingIOError:
            if not running:
                break
    for line, times in ((r"sent [\d.]+ .?bit/s, dropped here 0%, late by", 1),
                        (r"loss 0%, round trip [\d.]+", 1),
                        (r" s   [\d.]+ .?bit/s, loss 0%, delay [\d.]+ ms", 2)):
        assert len(re.findall(line, shown.decode())) >= times, shown.decode()


if __name__ == "__main__":
    run_check(globals())
