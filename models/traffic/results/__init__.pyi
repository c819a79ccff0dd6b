from .quantities import TIE as TIE
from .quantities import Prices as Prices
from .solutions import Assignment as Assignment
from .solutions import Frontier as Frontier
from .solutions import Policy as Policy
