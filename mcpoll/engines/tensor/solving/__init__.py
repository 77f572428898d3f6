"""The stationary vector of a cycle of Kronecker sums, as a tensor train. Nothing here knows of queues."""

from .blocks import POWERS, Site
from .site_problem import SiteSolution
from .train import Train
