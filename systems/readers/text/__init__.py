"""The package's own model text, and equations as a paper prints them."""
