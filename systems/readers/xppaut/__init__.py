"""XPPAUT's .ode files, read as XPPAUT 6.11 reads them.

Where its reading is hardly what an author meant, the reader follows it and warns. Forms
that XPPAUT rejects but that have one clear meaning, like `2*-3`, are accepted.
"""
