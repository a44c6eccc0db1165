"""A plane in the browser. It calls only what `planescan` exports, and Bokeh is loaded on use."""

from .launch import explore, launch
from .recipe import Origin
from .view import first_view
