"""A cycle of 1-limited queues with exponential times, as a SimPy user would write it."""

from __future__ import annotations

import random
from collections import deque
from collections.abc import Iterator
from itertools import cycle

import mcpoll as mp


def mean_waits(model: mp.Model, customers: int) -> list[float]:
    import simpy

    env, rng, size = simpy.Environment(), random.Random(0), len(model.queues)
    lines, waited, served = [deque() for _ in range(size)], [0.0] * size, [0] * size
    services, moving = [1 / queue.service.mean for queue in model.queues], 1 / model.routing.switchover.mean

    def source(line: deque, rate: float) -> Iterator:
        while True:
            yield env.timeout(rng.expovariate(rate))
            line.append(env.now)

    def server(left: int) -> Iterator:
        for i in cycle(range(size)):
            if lines[i]:
                waited[i] += env.now - lines[i].popleft()
                served[i] += 1
                yield env.timeout(rng.expovariate(services[i]))
                if not (left := left - 1):
                    return
            yield env.timeout(rng.expovariate(moving))

    for line, queue in zip(lines, model.queues, strict=True):
        env.process(source(line, queue.rate))
    env.run(env.process(server(customers)))
    return [total / count for total, count in zip(waited, served, strict=True)]
