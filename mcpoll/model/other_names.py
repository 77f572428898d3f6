"""The field's other names for what a model file calls a type. They are advice only, since some have two meanings."""

from collections.abc import Mapping

# For each kind of table, this maps a type to the names that people try for it.
_TYPES = {
    "discipline": {
        "exhaustive": "E, complete, unlimited, until empty, clearing, serve all, full service",
        "gated": "G, gate, gating, locally gated",
        "limited": "L, number limited, count limited, customer limited, packet limited, quantity limited, "
        "exhaustive limited, E-limited, exhaustive k-limited, weighted round robin, WRR, 1-limited, one-limited, "
        "nonexhaustive, single service, single, ordinary, alternating, alternating service, chaining, round robin, RR",
        "gated_limited": "G-limited, limited gated, k-gated, k-limited gated, IPACT limited",
        "semi_exhaustive": "decrement, pure decrementing, SE",
        "binomial_gated": "fractional gated, binomial",
        "binomial_exhaustive": "fractional exhaustive",
        "bernoulli": "probabilistic, p-limited, Bernoulli schedule, geometric limited, coin flip",
        "threshold": "threshold priority, queue length threshold",
        "timer": "time limited, T-limited, exhaustive time limited, time limit, timed, timeout, time bounded, "
        "token holding time, token holding timer, THT, TXOP, maximum visit time",
        "fixed_time": "TDMA, TDM, time division, time slice, time slot, fixed slot, fixed cycle, pretimed, "
        "autonomous server, fixed visit, constant visit, FCTL, traffic light",
        "timed_token": "FDDI, token bus, target token rotation time, TTRT, token rotation time, rotation timer, "
        "cycle time limited, Profibus, IEEE 802.4",
        "deficit": "deficit round robin, DRR, deficit weighted round robin, DWRR, quantum",
        "actuated": "vehicle actuated, gap out, green extension, actuated signal",
    },
    "routing": {
        "cyclic": "RR, ring, circular, rotation, sequential, token ring, token passing, roll call, hub polling",
        "table": "periodic, sequence, schedule, fixed order, order table, star, scan, elevator, custom, static",
        "markov": "Markov chain, transition matrix, matrix, Markovian routing",
        "random": "probabilistic, Bernoulli, uniform, stochastic, memoryless, iid, lottery",
        "skip_empty": "skip, skipping, skip idle, next nonempty, nonempty, work conserving",
        "priority": "strict priority, static priority, fixed priority, head of line, head of the line, HOL, "
        "nonpreemptive priority, SP, PQ, c-mu",
        "longest_queue": "longest queue first, LQF, serve the longest queue, SLQ, longest, max weight, greedy",
        "oldest_first": "FCFS, FIFO, first come first served, oldest, longest wait, oldest cell first",
    },
    "time distribution": {
        "exponential": "M, Markovian, memoryless, negative exponential, negexp, Poisson",
        "deterministic": "D, const, degenerate, Dirac, point mass",
        "erlang": "Ek, Erlang-k, E2",
        "hyperexponential": "H, Hk, mixed exponential, exponential mixture",
        "phase_type": "Coxian, Cox, hypoexponential, generalized Erlang, mixed Erlang, hyper-Erlang, phase",
        "lognormal": "lognorm, LN, Galton",
        "uniform": "U, rectangular, flat",
        "discrete": "categorical, pmf, two-point, bimodal, choice, table, histogram",
        "empirical": "measured, samples, trace, data, observed, CSV, file, log, ECDF",
        "scipy": "Weibull, Pareto, Lomax, normal, Gaussian, truncated normal, triangular, beta, Rayleigh, "
        "inverse Gaussian, loglogistic, chi-square",
        "repeated": "retry, retransmission, ARQ, rework",
        "interrupted": "breakdown, breakdowns, failures, unreliable, completion time",
    },
    "process of arrivals": {
        "mmpp": "Markov modulated, Markov modulated Poisson, Markov modulated Poisson process, on-off, IPP, "
        "interrupted Poisson, switched Poisson, SPP, bursty",
        "map": "Markovian arrival process, Markov arrival process, Markovian, Neuts",
        "renewal": "GI, G, general, iid, Erlang, gamma, hyperexponential, phase type, PH, lognormal, uniform, "
        "Weibull, empirical",
        "periodic": "D, deterministic, constant, constant bit rate, CBR, fixed, clocked, regular, isochronous, timer",
    },
}

# For each kind of table, this maps an explanation to the names that mean no type of that kind.
_ELSEWHERE = {
    "discipline": {
        "a queue is always served first come, first served; a discipline says when a visit ends": "FCFS, FIFO, "
        "LCFS, LIFO, SJF, SRPT, processor sharing, PS, random order, ROS, SIRO",
        "that is a routing, which chooses the next queue; a discipline says when a visit ends": "priority, "
        "strict priority, cyclic, longest queue, longest queue first, LQF",
    },
    "process of arrivals": {
        "for Poisson arrivals, give the queue a rate in place of arrivals": "Poisson, Poisson process, M, exponential",
        "give the queue a batch, beside its rate or arrivals": "batch, batch Poisson, compound Poisson, bulk, BMAP",
        "arrivals in slots are a queue's per_slot, in a slotted model": "Bernoulli, slotted",
    },
}


def other_names(noun: str, types: Mapping[str, object]) -> dict[str, str]:
    """Return the advice for each name that people try for a ``noun``. It names only ``types`` that exist."""
    advice = {f"did you mean {name!r}?": names for name, names in _TYPES.get(noun, {}).items() if name in types}
    return {name: answer for answer, names in (advice | _ELSEWHERE.get(noun, {})).items() for name in names.split(", ")}
