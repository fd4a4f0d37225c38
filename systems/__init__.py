"""Models: their equations, the readers of model files, and the published ones.

One of the `readers` makes a Source: definitions in `formulas`, whose names are not yet looked up.
They are resolved into one Graph, which `rewriting` makes safe to differentiate. A Model evaluates
the result, and a System is a Model with values.

A pickled System names the modules of its Model and Graph, so those must keep their paths.
"""
