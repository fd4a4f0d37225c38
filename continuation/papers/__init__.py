"""The figures of five papers, recomputed.

Each paper is a script on the public interface. It has `FIGURES`, functions that return a
Matplotlib figure and whose docstring is its caption; `DIAGRAMS`, a function for each diagram to
store; and `printed()`, which yields rows of a quantity, what the paper prints for it (or None)
and its computed value. Printed values stand only in those rows: nothing is computed from them.

A script is handed to the reader as one file, so none imports another, or a helper of theirs.
"""

#: Those that take longest come first, so that parallel workers finish together.
PAPERS = ("arancibia2020", "arancibia2021", "wu2017", "arancibia2019", "huang2023")
