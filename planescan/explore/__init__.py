"""A plane in the browser. It computes and draws only through what `planescan` exports.

Bokeh is loaded on use.
"""

from .launch import Serving, explore, launch_for_result, launch_for_system
from .recipe import Origin
from .view import first_view
