"""Times Python code in interpreters of their own, which may hold another release or other settings."""

import json
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack
from typing import NamedTuple

from benchmarks.measuring import typical_seconds

# For each line of its input it does one turn, and answers with the seconds of one call.
_TIMER = """
import json, sys, time

setup, before, statement = (compile(code, "<timed>", "exec") for code in sys.argv[1:])
names = {}
exec(setup, names)
for line in sys.stdin:
    exec(before, names)
    wall, cpu, calls = time.perf_counter(), time.process_time(), 0
    while not calls or time.perf_counter() - wall < float(line):
        exec(statement, names)
        calls += 1
    print(json.dumps([(time.perf_counter() - wall) / calls, (time.process_time() - cpu) / calls]), flush=True)
"""


class Timed(NamedTuple):
    """`setup` runs once and `before` at the start of each turn. Only `statement` is timed."""

    setup: str
    statement: str
    environment: Mapping[str, str]
    before: str = ""


class Seconds(NamedTuple):
    wall: float
    cpu: float  # of the interpreter with all its threads, but without its children


def _start(timed: Timed) -> subprocess.Popen[str]:
    # -P keeps the working folder off the path, so that the environment decides which release is imported.
    command = [sys.executable, "-P", "-c", _TIMER, timed.setup, timed.before, timed.statement]
    return subprocess.Popen(command, env=timed.environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _one_turn(process: subprocess.Popen[str], turn: float) -> Seconds:
    print(turn, file=process.stdin, flush=True)
    answer = process.stdout.readline()
    if not answer:
        raise RuntimeError("the timed code failed; its traceback is above")
    return Seconds(*json.loads(answer))


def _typical(sides: list[list[Seconds]]) -> list[Seconds]:
    wall = typical_seconds(*[[one.wall for one in turns] for turns in sides])
    cpu = typical_seconds(*[[one.cpu for one in turns] for turns in sides])
    return list(map(Seconds, wall, cpu))


def seconds_apart(*timed: Timed, rounds: int = 9, turn: float = 0.2, rest: float = 0) -> list[Seconds]:
    """The typical time of one call of each. They take turns of `turn` seconds, with `rest` seconds between them."""
    times: list[list[Seconds]] = [[] for _ in timed]
    with ExitStack() as stack:
        processes = [stack.enter_context(_start(one)) for one in timed]
        for process in processes:
            _one_turn(process, 0)  # the first call pays for imports and caches
        for _ in range(rounds):
            for process, found in zip(processes, times, strict=True):
                time.sleep(rest)
                found.append(_one_turn(process, turn))
    return _typical(times)
