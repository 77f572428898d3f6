"""What each release is given to store and to read. A release's entries stay as they are once it is recorded."""

import mcpoll as mp

from ..reference import rows

CYCLIC = {"type": "cyclic", "switchover": 0.1}
EXPONENTIAL = {"type": "exponential", "mean": 1}


def _classical_sweeps():
    """One of every type, key and short form of 80febbb."""
    times = [
        {"type": "scipy", "name": "weibull_min", "parameters": [1.5, 0, 0.5]},
        {"type": "phase_type", "alpha": [0.6, 0.4], "generator": [[-6, 2], [1, -2.5]]},
        {"type": "uniform", "low": 0.1, "high": 0.9},
        {"type": "lognormal", "mean": 0.5, "scv": 0.2},
    ]
    queues = [{"rate": 0.01, "service": time, "discipline": "gated", "name": time["type"]} for time in times]
    unstable = {"queues": [{"rate": 2, "service": 1, "discipline": "1-limited", "count": 2}], "routing": CYCLIC}
    written = [*(row["model"] for row in rows("models").values()), {"queues": queues, "routing": CYCLIC}, unstable]
    models = [mp.Model.from_dict(model) for model in written]
    return [(models, {}), (models[:2], {"method": "chain", "tol": 1e-4, "time_limit": None, "memory_limit": 1e9})]


def _pair(first=None, **keys):
    queue = {"rate": 0.1, "service": EXPONENTIAL, "discipline": "exhaustive"}
    changed = {key: value for key, value in (queue | (first or {})).items() if value is not None}
    return mp.Model.from_dict({"queues": [changed, queue | {"name": "last"}], "routing": CYCLIC} | keys)


def _extended_sweeps():
    """One of every type, key and option that 8183ed3 added, with and without the keys that have a default."""
    processes = [
        {"type": "mmpp", "generator": [[-0.2, 0.2], [0.3, -0.3]], "rates": [0, 0.25]},
        {"type": "map", "d0": [[-0.3, 0.05], [0.01, -0.06]], "d1": [[0.2, 0.05], [0.02, 0.03]]},
        {"type": "renewal", "interarrival": {"type": "erlang", "mean": 10, "k": 2}},
        {"type": "periodic", "period": 10},
        {"type": "periodic", "period": 10, "offset": 0.5},
    ]
    disciplines = [
        {"type": "timed_token", "rotation": 6},
        {"type": "timed_token", "rotation": 6, "synchronous": 0.5},
        {"type": "fixed_time", "length": 2},
        {"type": "timer", "limit": 2},
    ]
    routings = [
        {"type": "skip_empty", "switchover": 0.1},
        {"type": "priority", "switchover": [0.1, 0.2]},
        {"type": "priority", "order": ["last", 0], "switchover": [[0.3, 0.1], [0.2, 0]]},
        {"type": "longest_queue", "switchover": 0},
        {"type": "table", "order": [0, 1, 0], "switchover": 0.1, "disciplines": ["gated", "exhaustive", "2-limited"]},
    ]
    models = [
        *(_pair({"rate": None, "arrivals": process}) for process in processes),
        *(_pair({"discipline": discipline}) for discipline in disciplines),
        *(_pair(routing=routing) for routing in routings),
        _pair({"service": {"type": "empirical", "samples": [0.52, 1.25, 0.52]}}),
        _pair({"rate": None, "saturated": True, "discipline": "1-limited"}),
        _pair(wake={"level": 2}),
        _pair(wake={"setup": 0.5}),
        _pair({"rate": 2}),
    ]
    priorities = mp.Model([mp.Queue(0.1, 1, "1-limited", count=2)], mp.Priority(switchover=0))
    return [
        (models, {"tol": 0.02}),
        ([_pair()], {}),
        ([priorities, _pair()], {"method": "closed_form"}),
        ([_pair()], {"method": "simulation", "tol": 0.05, "control_variates": False}),
    ]


SWEEPS = {"80febbb": _classical_sweeps, "8183ed3": _extended_sweeps}
"""For each release, a function that gives the models and the options of each sweep in its store."""

SAMPLES_FILES = {
    "bare": ("0.52\n1.25\n", "utf-8", {}),
    "header": ("seconds\r\n0.52\r\n\r\n1.25\r\n", "utf-8-sig", {}),
    "title": ("A log\nid,Service Time\n1,0.52\n2,1.25\n", "utf-8", {"column": "service time"}),
    "position": ("1\t0.52\n2\t1.25\n", "utf-16", {"column": 1}),
    "semicolons": ("Nr;Größe\n1;0,52\n2;1,25\n", "cp1252", {"column": "Größe"}),
    "thousands": ('id,time\n1,"1,234"\n2,"2,500"\n', "utf-8", {"column": "time", "decimal": "."}),
    "decimal comma": ("1,5\n2,25\n", "utf-8", {"decimal": ","}),
    "spaces": ("id  time\n1   0.52\n2   1.25\n", "utf-8", {"column": "time"}),
    "bars": ("id|time\n1|5.2e-1\n2|1.25\n", "utf-8", {"column": "time"}),
}
"""The text, encoding and keys of each form of samples file that the manual of 8183ed3 names."""
