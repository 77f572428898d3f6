"""This module lists the features that a model may have, the keys that bring them, and some groups of them."""

from enum import Enum


class Feature(Enum):
    """A feature is a property of a model that can change a result. Each value ends the sentence "It does not take".

    A system has the features of what it does, however that is written: `Bernoulli(stay=0)` is `ONE_LIMITED`.
    """

    EXHAUSTIVE = "exhaustive service"
    GATED = "gated service"
    BINOMIAL_GATED = "binomial-gated service"
    BINOMIAL_EXHAUSTIVE = "binomial-exhaustive service"
    ONE_LIMITED = "1-limited service"
    K_LIMITED = "k-limited service with k > 1"
    GATED_LIMITED = "gated-limited service"
    SEMI_EXHAUSTIVE = "semi-exhaustive service"
    BERNOULLI = "Bernoulli service"
    THRESHOLD = "threshold service"
    TIMER = "visits that a timer ends"
    TIMED_TOKEN = "the timed token"
    FIXED_TIME = "visits of a fixed time"

    CYCLIC = "cyclic routing"
    TABLE = "a polling table"
    POSITION_RULES = "a discipline for each position of a table"
    RANDOM_ROUTING = "Markov or random routing"
    SKIP_EMPTY = "a routing that skips empty queues"
    PRIORITY = "priority routing"
    LONGEST_QUEUE = "longest-queue routing"
    SWITCHOVERS = "switch-over times"

    POISSON_ARRIVALS = "Poisson arrivals"
    BATCHES = "batch arrivals"
    JOINT_ARRIVALS = "joint arrivals"
    PHASED_ARRIVALS = "arrivals that are not Poisson"
    CLOCKED_ARRIVALS = "periodic arrivals, or renewal gaps that are not phase-type"
    SATURATED = "saturated queues"

    GENERAL_TIMES = "times of any distribution"
    SLOTS = "slotted time"
    BUFFERS = "finite buffers"
    RESTING = "a server that rests in an empty system"
    WAKE = "a server that wakes at a level or needs a set-up"
    RELEASE = "a release that follows a visit's last service"


KEYS: dict[Feature, dict[str, str]] = {
    Feature.EXHAUSTIVE: {"Exhaustive": "type"},
    Feature.GATED: {"Gated": "type"},
    Feature.BINOMIAL_GATED: {"BinomialGated": "type serve"},
    Feature.BINOMIAL_EXHAUSTIVE: {"BinomialExhaustive": "type serve"},
    Feature.ONE_LIMITED: {"Limited": "type k"},
    Feature.K_LIMITED: {"Limited": "type k"},
    Feature.GATED_LIMITED: {"GatedLimited": "type k"},
    Feature.SEMI_EXHAUSTIVE: {"SemiExhaustive": "type"},
    Feature.BERNOULLI: {"Bernoulli": "type stay"},
    Feature.THRESHOLD: {"Threshold": "type queue level"},
    Feature.TIMER: {"Timer": "type limit"},
    Feature.TIMED_TOKEN: {"TimedToken": "type rotation synchronous carry"},
    Feature.FIXED_TIME: {"FixedTime": "type length"},
    Feature.CYCLIC: {"Cyclic": "type"},
    Feature.TABLE: {"Table": "type order"},
    Feature.POSITION_RULES: {"Table": "disciplines"},
    Feature.RANDOM_ROUTING: {"Markov": "type matrix", "Random": "type probs"},
    Feature.SKIP_EMPTY: {"SkipEmpty": "type"},
    Feature.PRIORITY: {"Priority": "type order"},
    Feature.LONGEST_QUEUE: {"LongestQueue": "type"},
    Feature.SWITCHOVERS: dict.fromkeys(
        ("Cyclic", "Table", "Markov", "Random", "SkipEmpty", "Priority", "LongestQueue"), "switchover"
    ),
    Feature.POISSON_ARRIVALS: {"Queue": "rate"},
    Feature.BATCHES: {"Queue": "batch", "Geometric": "type mean", "Discrete": "type values probs"},
    Feature.JOINT_ARRIVALS: {"Model": "joint_arrivals", "JointArrival": "rate sizes"},
    Feature.PHASED_ARRIVALS: {"MMPP": "type generator rates", "MAP": "type d0 d1", "Renewal": "type interarrival"},
    Feature.CLOCKED_ARRIVALS: {"Periodic": "type period offset", "Renewal": "type interarrival"},
    Feature.SATURATED: {"Queue": "saturated"},
    Feature.GENERAL_TIMES: {
        "Deterministic": "type mean",
        "Exponential": "type mean",
        "Erlang": "type mean k",
        "Gamma": "type mean scv",
        "Hyperexponential": "type mean scv",
        "Lognormal": "type mean scv",
        "Uniform": "type low high",
        "Discrete": "type values probs",
        "PhaseType": "type alpha generator",
        "Empirical": "type samples file column decimal unit where",
        "ScipyTime": "type name parameters",
    },
    Feature.SLOTS: {"Model": "slotted", "Queue": "per_slot", "Poisson": "type mean", "Discrete": "type values probs"},
    Feature.BUFFERS: {"Queue": "capacity"},
    Feature.RESTING: {"Model": "idle"},
    Feature.WAKE: {"Model": "wake", "Wake": "level setup"},
    Feature.RELEASE: {"Queue": "release", "Release": "after_start after_end"},
}
"""The keys that bring each feature, by the class that has them. A test holds this to the schema."""

NEUTRAL_KEYS = {"Model": "$schema queues routing", "Queue": "name count service discipline arrivals"}
"""These keys only name or hold other parts, which have features of their own."""

# The groups are closed. Many lists are built from them, so a new feature in one would be taken without being known.
BASIC = frozenset({Feature.POISSON_ARRIVALS, Feature.GENERAL_TIMES})
BRANCHING_RULES = frozenset({Feature.EXHAUSTIVE, Feature.GATED, Feature.BINOMIAL_GATED, Feature.BINOMIAL_EXHAUSTIVE})
CLASSICAL_RULES = BRANCHING_RULES | {
    Feature.ONE_LIMITED,
    Feature.K_LIMITED,
    Feature.GATED_LIMITED,
    Feature.SEMI_EXHAUSTIVE,
    Feature.BERNOULLI,
    Feature.THRESHOLD,
    Feature.TIMER,
}
STATIC_ROUTINGS = frozenset({Feature.CYCLIC, Feature.TABLE, Feature.RANDOM_ROUTING})
DYNAMIC_ROUTINGS = frozenset({Feature.SKIP_EMPTY, Feature.PRIORITY, Feature.LONGEST_QUEUE})
"""Under these the server looks at the queues."""
GROUPED_ARRIVALS = frozenset({Feature.BATCHES, Feature.JOINT_ARRIVALS, Feature.SLOTS})
CLASSICAL = (
    BASIC
    | CLASSICAL_RULES
    | STATIC_ROUTINGS
    | GROUPED_ARRIVALS
    | {Feature.SWITCHOVERS, Feature.RESTING, Feature.BUFFERS}
)
MARKOVIAN = (
    CLASSICAL
    | DYNAMIC_ROUTINGS
    | {Feature.SATURATED, Feature.POSITION_RULES, Feature.WAKE, Feature.FIXED_TIME, Feature.PHASED_ARRIVALS}
)
"""With these, no clock runs on from one visit to the next."""
CLOCKED = frozenset({Feature.TIMED_TOKEN, Feature.CLOCKED_ARRIVALS, Feature.RELEASE})
