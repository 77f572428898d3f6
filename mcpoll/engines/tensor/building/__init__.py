"""Building the round: `states` and `visits` follow one queue, `time_nodes` splits a visit into Kronecker terms,
`metric` and `axis` choose each queue's basis, and `steps` and `round` put them together.
"""

from .metric import Metric, fitted_metric
from .round import Resolution, Round, kinds_of
from .steps import Rest, VisitAndMove
