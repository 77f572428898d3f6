"""This package holds the compiled event loop, and the arrays that it works on."""
