from .attractors import basins as basins
from .categories import isoperiodic as isoperiodic
from .categories import persistence as persistence
from .categories import regime as regime
from .categories import stability as stability
from .coexistence import basin_stability as basin_stability
from .orbits import bifurcation as bifurcation
from .orbits import correlation as correlation
from .orbits import portrait as portrait
from .orbits import series as series
from .overlays import overlay as overlay
from .overlays import zoom_box as zoom_box
from .quantities import average as average
from .quantities import lyapunov as lyapunov
from .quantities import measure as measure
from .tongues import rotation as rotation

__all__: list[str]
