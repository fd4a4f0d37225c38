"""The same diagram for many values of further parameters, and the derivatives by those."""
