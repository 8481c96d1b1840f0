"""Sphinx's settings, for `make docs`."""

import cvxpy_lagrange

project, release = "cvxpy-lagrange", cvxpy_lagrange.__version__
copyright = "The cvxpy-lagrange contributors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 2

default_role = "literal"  # The docstrings mark code with single backticks.
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the types, without our private aliases.
autodoc_mock_imports = ["cvxpylayers", "dask", "distributed"]
autodoc_inherit_docstrings = False
# Names that share a description stay together.
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]


def escape_bars(app, what, name, obj, options, lines):
    """Keep an absolute value in prose from being read as a substitution."""
    lines[:] = [
        line if line.lstrip().startswith((">>>", "...")) else line.replace("|", r"\|")
        for line in lines
    ]


def setup(app):
    app.connect("autodoc-process-docstring", escape_bars)
