"""How the site runs the tutorials. sphinx-gallery imports these by the names in conf.py."""

import weakref

from matplotlib.figure import Figure
from sphinx_gallery.scrapers import figure_rst

_shown = weakref.WeakSet()


def scrape_figure(block, block_vars, gallery_conf):
    """Save a tutorial's `figure`, which pyplot does not know, whenever that is a new one."""
    figure = block_vars["example_globals"].get("figure")
    if not isinstance(figure, Figure) or figure in _shown:
        return ""
    _shown.add(figure)
    path = next(block_vars["image_path_iterator"])
    figure.savefig(path, dpi=130)
    return figure_rst([path], gallery_conf["src_dir"])


def small_setting(gallery_conf, script_vars):
    """Return a tutorial's command line."""
    return ["--quick"] + ["--synthetic"] * ("cobre" in str(script_vars["src_file"]))
