"""These are the analytic laws of polling systems.

They are computed from the model, and share no result with the engines.
"""

from . import two_queues
from .checks import check
from .comparison import compare_with_cyclic
from .conserved import conservation, mean_visit_by_position, pseudoconservation, symmetric_wait
from .cycles import mean_cycle, mean_intervisit, mean_visit, p_empty_at_poll
from .decomposition import fuhrmann_cooper, mg1_workload_lst, work_decomposition
from .routing import h_matrix, routing_chain, z_matrix

__all__ = [
    "check",
    "compare_with_cyclic",
    "conservation",
    "fuhrmann_cooper",
    "h_matrix",
    "mean_cycle",
    "mean_intervisit",
    "mean_visit",
    "mean_visit_by_position",
    "mg1_workload_lst",
    "p_empty_at_poll",
    "pseudoconservation",
    "routing_chain",
    "symmetric_wait",
    "two_queues",
    "work_decomposition",
    "z_matrix",
]
