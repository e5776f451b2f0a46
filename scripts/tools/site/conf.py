"""Sphinx's settings. The site needs no network, to build or to read."""

import torchbeam

project = "torchbeam"
release = torchbeam.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "scripts.tools.site.markup"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
myst_dmath_allow_space = False  # As on GitHub, so that two prices are no formula.
myst_dmath_allow_digits = False
nb_execution_mode = "off"  # The notebooks have run already, on the installed wheel.
nb_merge_streams = True

default_role = "literal"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_inherit_docstrings = False
napoleon_numpy_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"torchbeam {release}"
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_use_index = html_domain_indices = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
