from .attractors import basins as basins
from .categories import isoperiodic as isoperiodic
from .categories import persistence as persistence
from .categories import regime as regime
from .orbits import bifurcation as bifurcation
from .orbits import portrait as portrait
from .quantities import average as average
from .quantities import lyapunov as lyapunov
from .quantities import measure as measure
from .signals import correlation as correlation
from .signals import series as series
from .stability import overlay as overlay
from .stability import stability as stability
from .tongues import rotation as rotation
from .zoom import zoom_box as zoom_box

__all__: list[str]
