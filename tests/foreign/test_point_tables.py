"""CSV files as people save them, and any text file when it is mangled."""

import contextlib
import random

import numpy as np
import pytest
from takens import SAMPLES, SYSTEM

import continuation as ct
from branches.foreign import read_curves, table

CLEAN = "a,x\n-0.5,1.25e-3\n0.25,-2\n1200.5,3\n"


def read(tmp_path, content, system=SYSTEM, **options):
    path = tmp_path / "points.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return ct.read_results(path, system, **{"kind": "equilibrium"} | options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        ("Fig. 2, réalisé\n\n" + CLEAN.replace("\n", "\n\n")).encode("latin-1"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        CLEAN.replace("1.25e-3", "1.25×10⁻³").replace("-", "\N{MINUS SIGN}"),
        CLEAN.replace("a,x", '"a\n(pA)",x,note').replace("-2", '-2,"seen\n7,8\nin ""Fig. 2"""'),
        "# " + CLEAN.replace(",", "   "),
        CLEAN.replace("a,x", '"A (pA)", "x [mV]"').replace("1200.5", '"1,200.5"'),
        CLEAN.replace("a,x", "a,x\npA,mV").replace("\n", ",\n") + ",,\n",
    ],
)
def test_ways_of_saving_one_table(tmp_path, content):
    (branch,) = read(tmp_path, content)
    assert (branch["a"].tolist(), branch["x"].tolist()) == ([-0.5, 0.25, 1200.5], [1.25e-3, -2, 3])


def test_kinds_in_any_case_make_one_curve(tmp_path):
    (branch,) = read(tmp_path, "kind,a,b\nHopf,1,2\nhopf,3,4\nH,5,6\n", kind=None)
    assert (branch.kind, len(branch)) == ("hopf", 3)


def test_greek_headings(tmp_path):
    system = ct.System({"x": "beta - x"}, {"beta": 1.0})
    assert read(tmp_path, "β;x\n1;2\n3;4\n", system)[0]["beta"].tolist() == [1, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;x\n1,234;5\n2,345;6\n", "Line 2: '1,234' may have a decimal comma"),
        ("a;x\n0,5;1\n0.25;2\n", "decimal comma in '0,5', but line 3"),
        ("a,x\n0,5,1,5\n0,7,2,5\n", "Line 2 has 4 values"),
        ('a,x,note\n1,2,"two\nlines"\n3,y\n', "Line 4: column 2"),
        ("a x\n1\n3 4\n", "Line 2 is not a full row"),
        ("a,x,A\n1,2,3\n", "two columns hold a"),
        ("1,2\n3,4\n", "no header"),
        ("p,q\n1,2\n", "headings p, q"),
        ("a,b,c\n1,2,3\n4,5,6\n", "3 parameter"),
        ("a,x,kind\n1,2,hpof\n", "Line 2: 'hpof' is no kind"),
        ("a,x\n1,2\n#DIV/0!,4\n", "Line 3: column 1 .a. holds '#DIV/0!'"),
        ("", "no rows"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, content, message):
    with pytest.raises(ct.InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "#N/A", "-"])
@pytest.mark.parametrize(
    ("content", "place"),
    [
        ("a,x (mV)\n1,2\n3,@\n", r"Line 3: column 2 \(x \(mV\)\)"),
        ("a,x\n1,@\n3,4\n", r"Line 2: column 2 \(x\)"),
        ("a,x\n@,2\n3,4\n", r"Line 2: column 1 \(a\)"),
        ("a,x\n1,@\n3,@\n", r"Line 2: column 2 \(x\)"),
        ("a;x;y\n1;2;0\n3;@;0\n", r"Line 3: column 2 \(x\)"),
        ("kind,a,x\nEP,1,@\nEP,3,4\n", r"Line 2: column 3 \(x\)"),
    ],
)
def test_a_cell_without_a_value_is_named_by_its_column(tmp_path, content, place, cell):
    with pytest.raises(ct.InputError, match=f"{place} {f'holds .{cell}' if cell else 'is empty'}"):
        read(tmp_path, content.replace("@", cell))


@pytest.mark.parametrize("cell", ["", "NA"])
def test_a_column_that_a_curve_lacks_altogether_is_left_out(tmp_path, cell):
    (branch,) = read(tmp_path, "a,y,x\n1,@,2\n3,@,4\n".replace("@", cell))
    assert (list(branch.columns), branch.warnings[0].message[-9:]) == (["a", "x"], "empty: y.")
    content = "kind,point,a,x,period\nEP,@,1,2,@\nEP,H,3,4,@\ncycle,@,3,@,6\n".replace("@", cell)
    rest, cycles = read(tmp_path, content, kind=None)
    assert (rest["x"].tolist(), len(rest.points()), cycles.periods.tolist()) == ([2, 4], 1, [6])


def test_a_damaged_first_row_without_a_header_is_not_taken_for_a_title(tmp_path):
    with pytest.raises(ct.InputError, match="Line 1: column 2 .x. holds 'O.25'"):
        read(tmp_path, "0.5, O.25\n1, 2\n", columns=["a", "x"])


def test_only_a_title_is_passed_over_above_rows_without_a_header(tmp_path):
    assert len(read(tmp_path, "Figure 2\n1 2\n3 4\n", columns=["a", "x"])[0]) == 2
    with pytest.raises(ct.InputError, match="Line 1: column 1 .a. holds 'missing'"):
        read(tmp_path, "missing,2\n3,4\n", columns=["a", "x"])


def test_columns_that_reverse_the_header_are_refused(tmp_path):
    assert read(tmp_path, CLEAN, columns=["a", "x"])[0]["a"][0] == -0.5
    with pytest.raises(ct.InputError, match="has a, x, but `columns` has x, a"):
        read(tmp_path, CLEAN, columns=["x", "a"])


def test_a_kind_that_the_file_overrules_is_noted(tmp_path):
    (branch,) = read(tmp_path, "kind,a,b\nhopf,1,2\nhopf,3,4\n", kind="fold")
    assert branch.kind == "hopf" and "fold is not used" in branch.warnings[0].message


def test_digitised_sets_side_by_side(tmp_path):
    content = "Hopf,,fold,\nX,Y,X,Y\n0.26,-1.5,1,-2\n0.16,-1,0.25,-1\n,,0.04,-0.4\n"
    hopf, fold = read(tmp_path, content, columns=["a", "b"], kind=None)
    assert (hopf.kind, hopf["b"].tolist(), fold.kind, len(fold)) == ("hopf", [-1.5, -1], "fold", 3)


@pytest.mark.parametrize(
    "content",
    [
        ",fold,,Hopf\nY,X,Y,X\n-2,1,-1.5,0.26\n-1,0.25,-1,0.16\n",
        "fold,,,Hopf,,remarks\nX,Y,,X,Y,seen\n1,-2,,0.26,-1.5,yes\n0.25,-1,,0.16,-1,no\n",
    ],
)
def test_digitised_sets_that_a_spreadsheet_has_rearranged(tmp_path, content):
    fold, hopf = read(tmp_path, content, columns=["a", "b"], kind=None)
    assert (fold.kind, fold["a"].tolist(), fold["b"].tolist()) == ("fold", [1, 0.25], [-2, -1])
    assert (hopf.kind, hopf["a"].tolist(), hopf["b"].tolist()) == ("hopf", [0.26, 0.16], [-1.5, -1])


def test_a_digitised_set_without_its_second_axis_is_refused(tmp_path):
    with pytest.raises(ct.InputError, match="Line 2: each X needs its Y"):
        read(tmp_path, "Hopf,,fold\nX,Y,X\n1,2,3\n", columns=["a", "b"])


def test_constant_parameters_are_the_files_own_values(tmp_path):
    (branch,) = read(tmp_path, "b,a,x,y,note\n-1,0,0,0,one\n-1,0.25,0.5,0,two\n", kind=None)
    assert (branch.kind, list(branch.vary), branch.system.parameters["b"]) == (
        "equilibrium",
        ["a"],
        -1,
    )
    assert "note" in branch.warnings[0].message


@pytest.mark.parametrize(
    "content",
    ["1,2\n" * (table.MOST_ROWS + 1), "1," * (table.MOST_COLUMNS + 1)],
    ids=["rows", "columns"],
)
def test_limits(tmp_path, content):
    with pytest.raises(ct.InputError, match="the limit is"):
        read(tmp_path, content)


@pytest.mark.parametrize("seed", range(30))
def test_printed_numbers_read_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(rng.integers(1, 9), 2)) * 10.0 ** rng.integers(-12, 12, 2)
    delimiter = rng.choice([";", "\t", " ", ",", "; ", ", "])
    mark = "." if "," in delimiter else rng.choice([".", ","])
    lines = [delimiter.join(repr(v).replace(".", mark) for v in row) for row in values.tolist()]
    (branch,) = read(tmp_path, rng.choice(["\n", "\r\n", "\r"]).join(lines), columns=["a", "x"])
    assert np.array_equal(np.column_stack([branch["a"], branch["x"]]), values)


@pytest.mark.filterwarnings("ignore:.*is not read")
@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("b.two", None),
        ("fort.7", None),
        ("allinfo.dat", None),
        ("points-one.dat", ["a", "x"]),
        ("", None),
    ],
)
def test_mangled_text_gives_only_our_own_error(tmp_path, name, columns):
    text = (
        (SAMPLES / name).read_text() if name else "branch,kind,point,a,x\n" + "0,EP,H,1,2.5\n" * 4
    )
    rng, path, refused = random.Random(name), tmp_path / "mangled", 0
    for _ in range(120):
        mangled = text
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(mangled) + 1)
            junk = rng.choice(
                ["", "\n", ",", ";", '"', "-", " 7 ", "nan", "1e999", "²", "(", " 0 "]
            )
            mangled = mangled[:start] + junk + mangled[start + rng.choice([0, 1, 5, 200]) :]
        path.write_text(mangled, encoding="utf-8")
        refused += 1
        with contextlib.suppress(ct.InputError):
            read_curves(path, SYSTEM, columns, None)
            refused -= 1
    assert 0 < refused < 120
