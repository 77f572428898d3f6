"""The lengths at polls of exhaustive, gated and binomial queues are a multitype branching process (Resing 1993).

`descendants` and `moment_equations` give the means for a fixed round and for Markov routing.
`products` evaluates the generating functions of a round, from which `details` makes distributions.
"""

from .engine import predicted_seconds, solve
