from .knapsacks import knapsack as knapsack
from .paths import Paths as Paths
from .resources import ResourceConstrainedPaths as ResourceConstrainedPaths
from .shortest import ShortestPaths as ShortestPaths
from .subproblem import PyomoSubproblem as PyomoSubproblem
from .tight import TightPaths as TightPaths
