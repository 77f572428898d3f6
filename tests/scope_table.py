"""The manual's table of which method takes what. Run this module to write it again."""

import re

from mcpoll.approximations.scope import SCOPES as APPROXIMATIONS
from mcpoll.design.capacity import MAX_LOAD
from mcpoll.design.gradients import GRADIENT
from mcpoll.design.optimization.evaluation import OPTIMIZE
from mcpoll.design.policy.problem import OPTIMAL_POLICY
from mcpoll.engines import METHODS
from mcpoll.ergodicity.verdict import STABILITY
from mcpoll.laws import scope as laws
from mcpoll.model.disciplines import AnyDiscipline
from mcpoll.model.routing import AnyRouting
from mcpoll.system import Feature, Scope
from mcpoll.system.features import BASIC, KEYS

from .manual import ROOT

PAGE = ROOT / "docs" / "methods.md"
TABLE = re.compile(r"(?<=tests\.scope_table`\. -->\n)(\|.*\n)+")
LAW_TITLES = {
    "COMPARISON": "`compare_with_cyclic`",
    "MEAN_CYCLE": "`mean_cycle`, `mean_visit`, `mean_intervisit`",
    "VISIT_BALANCE": "`mean_visit_by_position`, `p_empty_at_poll`",
    "WORK_DECOMPOSITION": "`work_decomposition`, `mg1_workload_lst`",
    "ROUTING": "`routing_chain`, `h_matrix`, `z_matrix`",
}


def scopes():
    """Every scope, by its title in the table."""
    found = {f"Method `{name}`": method.scope for name, method in METHODS.items()}
    found |= {f"`{scope.subject}`": scope for scope in (STABILITY, MAX_LOAD, OPTIMIZE, GRADIENT, OPTIMAL_POLICY)}
    for name, scope in vars(laws).items():
        if isinstance(scope, Scope):
            found["Law " + LAW_TITLES.get(name, f"`{name.lower()}`")] = scope
    return found | {f"Approximation `{name}`": scope for name, scope in APPROXIMATIONS.items()}


def columns():
    def brought_by(union):
        return [feature for feature in Feature if {kind.__name__ for kind in union.__args__} & set(KEYS[feature])]

    found = {"Disciplines": brought_by(AnyDiscipline), "Routing": brought_by(AnyRouting)}
    shown = BASIC.union(*found.values())
    return found | {"Arrivals, buffers and the server": [feature for feature in Feature if feature not in shown]}


def cell(features, scope):
    def words(is_taken):
        names = [feature.name.lower() for feature in features if (feature in scope.features) == is_taken]
        return [name.replace("one_", "1-").replace("k_lim", "k-lim").replace("_", " ") for name in names]

    taken, refused = words(True), words(False)
    if not refused:
        return "all"
    return f"all except {', '.join(refused)}" if len(refused) < len(taken) else ", ".join(taken) or "none"


def table():
    families = columns()
    rows = [[title, *(cell(features, scope) for features in families.values())] for title, scope in scopes().items()]
    header, *lines = (f"| {' | '.join(row)} |\n" for row in [["Part", *families], *rows])
    return header + "|---" * (1 + len(families)) + "|\n" + "".join(lines)


if __name__ == "__main__":
    PAGE.write_text(TABLE.sub(table(), PAGE.read_text(encoding="utf-8")), encoding="utf-8")
