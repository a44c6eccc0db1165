"""Read a figure back."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread
from mpl_toolkits.mplot3d.proj3d import proj_transform


def new_axes(projection=None, **options):
    return Figure(**{"layout": "constrained"} | options).add_subplot(projection=projection)


def pixels(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3] / 255


def colour_at(ax, *point):
    drawn = pixels(ax.figure)
    flat = proj_transform(*point, ax.get_proj())[:2] if len(point) == 3 else point
    column, row = ax.transData.transform(flat).astype(int)
    return drawn[-row, column]


def legend(ax):
    return {p.get_label(): to_rgb(p.get_facecolor()) for p in ax.get_legend().legend_handles}


def has_a_picture(file):
    return imread(file).std() > 0.05
