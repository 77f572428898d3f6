"""Seeded random models of every kind, for property tests."""

import numpy as np

import mcpoll as mp
from mcpoll.system import System
from mcpoll.system.load_limits import scale_bounds

BRANCHING = ("exhaustive", "gated", "binomial_gated", "binomial_exhaustive")
DISCIPLINES = (*BRANCHING, "limited", "gated_limited", "semi_exhaustive", "bernoulli", "threshold", "timer")
FEATURES = ("rest", "batch", "joint", "slotted", "capacity")


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_time(rng, mean):
    return pick(
        rng,
        [
            mp.Exponential(mean),
            mp.Deterministic(mean),
            mp.Erlang(mean, 3),
            mp.Hyperexponential(mean, 2.5),
            mp.Gamma(mean, 0.7),
            mp.Lognormal(mean, 0.15),
            mp.Uniform(0.4 * mean, 1.6 * mean),
            # One law in two forms; the mean's digits choose, which costs no random number.
            mp.Discrete([0.5 * mean, 2.5 * mean], [0.75, 0.25])
            if int(mean * 1e6) % 2
            else mp.Empirical(mean * np.array([0.5, 2.5, 0.5, 0.5])),
            mp.PhaseType([0.6, 0.4], np.array([[-3, 1], [0.5, -1.25]]) / mean),
        ],
    )


def random_slots(rng, least):
    return pick(rng, [least + 1, mp.Discrete([least, least + 2], [0.6, 0.4]), 1])


def random_discipline(rng, kinds, queue, queues):
    kind = pick(rng, [kind for kind in kinds if kind != "threshold" or queues > 1])
    parameters = {
        "limited": {"k": rng.integers(1, 4)},
        "gated_limited": {"k": rng.integers(1, 4)},
        "binomial_gated": {"serve": rng.uniform(0.3, 0.95)},
        "binomial_exhaustive": {"serve": rng.uniform(0.3, 0.95)},
        "bernoulli": {"stay": rng.uniform(0.1, 0.95)},
        "timer": {"limit": rng.uniform(0.5, 4)},
        "threshold": {"queue": (queue + 1) % queues, "level": rng.integers(1, 5)},
    }
    return {"type": kind, **parameters.get(kind, {})}


def random_routing(rng, queues, time):
    order = rng.permutation([*range(queues), rng.integers(queues)])
    matrix = rng.dirichlet(np.full(queues, 4), queues)
    return pick(
        rng,
        [
            mp.Cyclic([time() for _ in range(queues)]),
            mp.Table(order, [time() for _ in order]),
            mp.Markov(matrix, [[time() for _ in range(queues)] for _ in range(queues)]),
            mp.Random(matrix[0], [time() for _ in range(queues)]),
        ],
    )


def random_model(seed, queues=2, strain=(0.2, 0.7), disciplines=DISCIPLINES, features=("rest",)):
    """``strain`` is the share of a load known to be stable. Each of ``features`` is used now and then."""
    rng = np.random.default_rng(seed)
    used = {feature for feature in features if rng.random() < (0.25 if feature in ("rest", "slotted") else 0.5)}
    slotted, zero = "slotted" in used, "rest" in used and rng.random() < 0.4
    members = []
    for queue, rate in enumerate(rng.uniform(0.01, 0.05, queues)):
        if slotted:
            counts = [mp.Poisson(rate), mp.Discrete([0, 1, 2], [1 - 0.8 * rate, 0.6 * rate, 0.2 * rate])]
            keys = {"per_slot": pick(rng, counts), "service": random_slots(rng, 1)}
        else:
            keys = {"rate": rate, "service": random_time(rng, rng.uniform(0.5, 1.5))}
            if "batch" in used:
                keys["batch"] = pick(rng, [None, mp.Geometric(1.3), mp.Discrete([1, 3], [0.8, 0.2])])
        if "capacity" in used and queue == 0:
            keys["capacity"] = rng.integers(1, 6)
        discipline = random_discipline(rng, disciplines, queue, queues)
        if discipline["type"] == "timer" and isinstance(keys["service"], mp.Gamma | mp.Lognormal | mp.Uniform):
            keys["service"] = mp.Exponential(keys["service"].mean)
        members.append(mp.Queue(**keys, discipline=discipline))

    def switchover():
        return 0 if zero else random_slots(rng, 0) if slotted else random_time(rng, rng.uniform(0.05, 0.5))

    joint = [{"rate": 0.005, "sizes": rng.integers(1, 3, queues)}] if "joint" in used and not slotted else []
    idle = "stay" if "rest" in used and not zero else "cycle"
    model = mp.Model(members, random_routing(rng, queues, switchover), joint, idle, slotted)
    services = np.array([queue.service.mean for queue in model.queues])
    switching = System.of(model).positions.mean_switchover / System.of(model).positions.visit_share()
    return model.scaled(
        rng.uniform(*strain) / (model.arrival_rates @ services + (model.arrival_rates * switching).max())
    )


def _saturated(model, rng):
    kinds = ("limited", "gated_limited", "bernoulli", "threshold", "timer")
    service = 1 if model.slotted else mp.Erlang(0.4, 2)
    extra = mp.Queue(service=service, discipline=random_discipline(rng, kinds, 1, 2), saturated=True)
    return model.replace(queues=[model.queues[0], extra], joint_arrivals=[])


def _position_rules(model, rng):
    order, kinds = [0, 1, 0, 1], [kind for kind in DISCIPLINES if kind != "timer"]
    if rng.random() < 0.6:
        kinds = pick(rng, [BRANCHING, ("exhaustive", "gated", "limited", "bernoulli")])
    disciplines = [random_discipline(rng, kinds, queue, 2) for queue in order]
    return model.replace(routing=mp.Table(order, 1 if model.slotted else random_time(rng, 0.2), disciplines))


def _timed_token(model, rng):
    token = mp.TimedToken(rng.uniform(6, 12), pick(rng, [0, 0.5]), carry=rng.random() < 0.5)
    return model.replace(queues=[model.queues[0], model.queues[1].replace(discipline=token)])


def _looking(model, rng):
    def time():
        return random_slots(rng, 0) if model.slotted else random_time(rng, rng.uniform(0.05, 0.3))

    switchover = pick(rng, [0, time(), [time(), time()], [[0, time()], [time(), 0]]])
    return model.replace(
        routing=pick(rng, [mp.SkipEmpty(switchover), mp.Priority([1, 0], switchover), mp.LongestQueue(switchover)])
    )


def _wake(model, rng):
    setup = pick(rng, [None, 2 if model.slotted else random_time(rng, 1)])
    model = _looking(model, rng) if rng.random() < 0.3 else model
    return model.replace(wake=mp.Wake(rng.integers(1 if setup else 2, 5), setup))


def _fixed_time(model, rng):
    service = (
        model.queues[0].service if model.slotted else pick(rng, [mp.Exponential(0.7), mp.Hyperexponential(0.7, 2)])
    )
    fixed = model.queues[0].replace(service=service, discipline=mp.FixedTime(rng.integers(2, 5)))
    return (_looking(model, rng) if rng.random() < 0.3 else model).replace(queues=[fixed, model.queues[1]])


def _with_sources(model, rng, kinds):
    """Each of ``kinds`` makes a process of a given rate. The first queue gets one, and the second may."""
    rates = [queue.rate or rate or 0.05 for queue, rate in zip(model.queues, model.arrival_rates, strict=True)]
    queues = [queue.replace(per_slot=None, rate=rate) for queue, rate in zip(model.queues, rates, strict=True)]
    for index in range(rng.integers(1, 3)):
        queues[index] = queues[index].replace(rate=None, arrivals=pick(rng, kinds)(rates[index]))
    model = model.replace(queues=queues, slotted=False)
    return pick(rng, [lambda model, rng: model] * 3 + [_looking, _wake, _fixed_time])(model, rng)


def _bursts(model, rng):
    kinds = [
        lambda rate: mp.MMPP([[-0.2, 0.2], [0.3, -0.3]], [0, 2.5 * rate]),
        lambda rate: mp.MAP(rate * np.array([[-3, 0.5], [0.1, -0.6]]), rate * np.array([[2, 0.5], [0.2, 0.3]])),
        lambda rate: mp.Renewal(mp.Erlang(1 / rate, 3)),
    ]
    return _with_sources(model, rng, kinds)


def _clocks(model, rng):
    kinds = [lambda rate: mp.Periodic(1 / rate, 0.3), lambda rate: mp.Renewal(mp.Uniform(0, 2 / rate))]
    return _with_sources(model, rng, kinds)


def _release(model, rng):
    queues = [q.replace(per_slot=None, rate=rate) for q, rate in zip(model.queues, model.arrival_rates, strict=True)]
    queues[0] = queues[0].replace(release=pick(rng, [{"after_start": 1.5}, {"after_end": 0.4}]))
    return mp.Model(queues, random_routing(rng, 2, lambda: random_time(rng, 0.2)))


EXTENSIONS = {"saturated": _saturated, "position rules": _position_rules, "timed token": _timed_token}
EXTENSIONS |= {"looking": _looking, "wake": _wake, "fixed time": _fixed_time, "bursts": _bursts, "clocks": _clocks}
EXTENSIONS |= {"release": _release}


def extended_model(extension, seed):
    """A model of two queues with one of `EXTENSIONS`, and every other time with the classical `FEATURES` too."""
    model = random_model(seed, strain=(0.2, 0.4), features=FEATURES * (seed % 2))
    model = EXTENSIONS[extension](model, np.random.default_rng([seed, 1]))
    limit = scale_bounds(System.of(model)).safe.min()
    return model.scaled(min(1, 0.6 * limit)) if limit > 0 else model.scaled(0.5)
