"""The Storm model checker, on a model written in the PRISM language. stormpy is GPL, and only used here."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

import mcpoll as mp


def prism(model: mp.Model) -> str:
    """For a cycle of 1-limited queues with finite buffers and exponential times."""
    size, move = len(model.queues), model.routing.switchover
    assert isinstance(model.routing, mp.Cyclic) and isinstance(move, mp.Exponential)
    lines = ["ctmc", "module polling", f"at : [0..{size - 1}] init 0;", "busy : bool init false;"]
    lines += [f"n{i} : [0..{queue.capacity}] init 0;" for i, queue in enumerate(model.queues)]
    for i, queue in enumerate(model.queues):
        assert queue.discipline == mp.Limited(1) and isinstance(queue.service, mp.Exponential) and queue.capacity
        onward, heading = f"(at'={(i + 1) % size})", f"[] at={i} & !busy"
        lines += [
            f"[] n{i}<{queue.capacity} -> {queue.rate!r} : (n{i}'=n{i}+1);",
            f"{heading} & n{i}=0 -> {1 / move.mean!r} : {onward};",
            f"{heading} & n{i}>0 -> {1 / move.mean!r} : (busy'=true);",
            f"[] at={i} & busy & n{i}>0 -> {1 / queue.service.mean!r} : (n{i}'=n{i}-1) & (busy'=false) & {onward};",
        ]
    rewards = [f'rewards "waiting{i}" true : n{i} - (at={i} & busy ? 1 : 0); endrewards' for i in range(size)]
    return "\n".join([*lines, "endmodule", *rewards])


def mean_waiting(model: mp.Model, queues: range) -> list[float]:
    """The mean number who wait at each of ``queues``, as long-run average rewards, by Storm's default solver."""
    import stormpy

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # it logs there, and this process is its own

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "polling.sm").write_text(prism(model))
        program = stormpy.parse_prism_program(path, prism_compatibility=True)
    questions = stormpy.parse_properties(";".join(f'R{{"waiting{i}"}}=? [LRA]' for i in queues), program)
    chain = stormpy.build_model(program, questions)
    return [stormpy.model_checking(chain, q, only_initial_states=True).get_max() for q in questions]
