"""The power-series algorithm of Blanc writes every probability as a series in the load.

`plan` names the stages of a visit, `sweep` finds one order from the lower ones, and `expansion` keeps
the orders. `curve` and `details` sum their series.
"""

from .engine import solve
from .scope import predicted_seconds
