"""Model files as people really save them, and as MATLAB does."""

import codecs
import warnings
from contextlib import nullcontext
from pathlib import Path

import h5py
import numpy as np
import pytest
from mat_files import SAVERS, cells, save_version_7_3
from scipy.io import savemat

from systems import limits, matlab
from systems.errors import InputError
from systems.matlab import MatlabObject, read_mat
from systems.notices import ModelWarning
from systems.reading import read_bytes, read_text
from systems.system import System
from systems.typeset import plain_characters

CLEAN = "# Rössler's µ\nx' = mu - k1*x^2\ny' = x/y^(-1) - y\npar mu=-0.0015, k1=2.5\ninit y=1\n"
SAVED = {
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16-be": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16-unmarked": CLEAN.encode("utf-16-le"),
    "utf-16-be-unmarked": CLEAN.encode("utf-16-be"),
    "dos": CLEAN.encode("cp1252") + b"\x1a",
    "last-byte-accented": (CLEAN[CLEAN.index("x'") :] + "# café").encode("cp1252"),
    "comment-in-another-code-page": f"# 模型、式\n{CLEAN[CLEAN.index('x') :]}".encode("shift_jis"),
    "late-accent": ("#\n" * 150_000 + CLEAN[CLEAN.index("x'") :].replace("^2", "²")).encode(),
    "utf-32": CLEAN.encode("utf-32"),
    "latin-1": CLEAN.replace("^2", "²").encode("latin-1"),
    "windows-dashes": CLEAN.replace("-", "–").replace("'", "’").encode("cp1252"),
    "tabs-and-blank-lines": CLEAN.replace(" ", "\t").replace("\n", " \n\n").encode(),
    "title": f"A model of growth\n\n{CLEAN}".encode(),
    "pdf": "𝑥′ = μ − k₁·x²\ny′ = x∕y⁻¹\u00a0− y\npar mu=−1.5×10⁻³, k1=2.5\ninit y=1".encode(),
}


@pytest.mark.parametrize("suffix", [".txt", ".ode"])
@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_model(tmp_path, way, suffix):
    clean, saved = tmp_path / f"clean{suffix}", tmp_path / f"saved{suffix}"
    clean.write_bytes(CLEAN.encode())
    saved.write_bytes(SAVED[way])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert System.load(saved).to_text() == System.load(clean).to_text()
    assert len(caught) == (way == "title")


def test_greek_names_are_kept_and_may_be_spelt_out():
    system = System.from_text("ẋ = β*x + beta + π\npar β=0,5; a=1,25e1")
    assert dict(system.parameters) == {"β": 0.5, "a": 12.5}
    assert system.with_parameters({"beta": 1}).rhs([1])[0] == 2 + np.pi
    assert System.from_text("x' = β - beta\npar β=3, beta=1").rhs([0])[0] == 2


@pytest.mark.parametrize(
    ("typeset", "plain"),
    [("x²⁺ⁿ", "x^(2+n)"), ("x/½", "x/(1/2)"), ("k1·2", "k1*2"), ("2,5·10⁻³", "2,5e-3")],
)
def test_typeset_mathematics_keeps_its_value(typeset, plain):
    assert plain_characters(typeset) == plain


def test_files_that_cannot_be_read_say_why(tmp_path):
    (tmp_path / "model.txt").write_bytes(b"\x89PNG\r\n\x1a\n\x00\x01")
    (tmp_path / "cut.txt").write_bytes("x' = 12".encode("utf-16")[:-1])
    (tmp_path / "empty.ode").write_text("")
    for name, message in [
        ("model.txt", "not a text file"),
        ("cut.txt", "Line 1: .*replacement character"),
        ("modle.txt", "no file .* Did you mean 'model.txt'"),
        (".", "Cannot read"),
        ("empty.ode", "no differential equation"),
        ("model.py", "from_function"),
    ]:
        with pytest.raises(InputError, match=message):
            System.load(tmp_path / name)
    with pytest.raises(InputError, match="larger than the limit"):
        read_bytes(tmp_path / "model.txt", limit=5)


def test_lines_end_in_a_line_feed(tmp_path):
    (tmp_path / "a").write_bytes(b"1\r\n2\r3\r\r\n4\x1a")
    assert read_text(tmp_path / "a") == "1\n2\n3\n4"


def gds(**changes):
    return {
        "coordinates": cells([["V", 0.5], ["w", 0.0]]),
        "parameters": cells([["I", 2.0], ["eps", 0.25]]),
        "time": cells([["t", 0.0]]),
        "equations": np.array(["cube=V^3/3;", "w'=eps*(V-w)*2^1^2", "V'=V-cube-w+I", ""]),
    } | changes


@pytest.mark.parametrize("version", SAVERS)
def test_a_matcont_system_in_each_version(tmp_path, version):
    SAVERS[version](tmp_path / "fhn.mat", {"gds": gds()})
    system = System.load(tmp_path / "fhn.mat", {"I": 5})
    assert system.states == ("V", "w")
    assert dict(system.parameters) == {"I": 5, "eps": 0.25}
    assert dict(system.initial) == {"V": 0.5, "w": 0}
    assert system.rhs([3, 1]).tolist() == [-2, 2]
    assert System.from_text(system.to_text()).rhs([3, 1]).tolist() == [-2, 2]


@pytest.mark.parametrize("version", SAVERS)
def test_each_version_gives_the_same_plain_data(tmp_path, version):
    points = [{"index": 1.0, "label": "00"}, {"index": 7.0, "label": "H "}]
    as_records = np.array([tuple(p.values()) for p in points], [("index", "O"), ("label", "O")])
    x = np.arange(6.0).reshape(2, 3)
    SAVERS[version](tmp_path / "c.mat", {"x": x, "s": points if version == "7.3" else as_records})
    read = read_mat(tmp_path / "c.mat")
    assert read["x"].tolist() == x.tolist()
    assert [(p["index"].tolist(), p["label"]) for p in read["s"]] == [([[1]], "00"), ([[7]], "H ")]
    with pytest.raises(InputError, match="holds a computed curve"):
        System.load(tmp_path / "c.mat")


def test_a_system_saved_without_values_says_so(tmp_path):
    savemat(tmp_path / "m.mat", {"gds": gds(parameters=cells([["I", 0.0], ["eps", 0.0]]))})
    with pytest.warns(ModelWarning, match="No value is given for eps:"):
        assert dict(System.load(tmp_path / "m.mat", {"I": 1}).parameters) == {"I": 1, "eps": 0}


def test_equations_as_typed_in_the_window():
    text = "Coordinates: x,y\nParameters: a,b\nTime: s\ny'=b.*x.^2;  % note\nx'=a-y"
    system = System.from_text(text, {"a": 1, "b": 2})
    assert system.rhs([3, 5]).tolist() == [-4, 18]
    with pytest.raises(InputError, match="coordinates are x, z, but .* y, x"):
        System.from_text(text.replace("x,y", "x,z"))
    with pytest.raises(InputError, match="--set s=0"):
        System.from_text(text + "*s", {"a": 1, "b": 2})


def test_matlab_string_objects_are_named_as_the_cause(tmp_path):
    save_version_7_3(tmp_path / "m.mat", {"gds": gds()})
    with h5py.File(tmp_path / "m.mat", "r+") as file:
        file["gds/equations"].attrs["MATLAB_class"] = np.bytes_("string")
    assert read_mat(tmp_path / "m.mat")["gds"]["equations"] == MatlabObject("string")
    with pytest.raises(InputError, match="string objects.*text file"):
        System.load(tmp_path / "m.mat")


@pytest.mark.parametrize("version", SAVERS)
def test_a_cut_or_foreign_mat_file_is_refused(tmp_path, version):
    path = tmp_path / "m.mat"
    SAVERS[version](path, {"gds": gds()})
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="damaged or cut short"):
        read_mat(path)
    path.write_text("x' = 1")
    with pytest.raises(InputError, match="not a MATLAB file"):
        read_mat(path)


@pytest.mark.parametrize("version", SAVERS)
def test_a_bug_of_ours_is_not_blamed_on_the_file(tmp_path, monkeypatch, version):
    SAVERS[version](tmp_path / "m.mat", {"gds": gds()})
    monkeypatch.setattr(matlab, "_cells", lambda *_: {}["bug"])
    with pytest.raises(KeyError):
        read_mat(tmp_path / "m.mat")


def test_the_decoders_error_is_the_cause(tmp_path):
    save_version_7_3(tmp_path / "m.mat", {"x": 1.0})
    (tmp_path / "m.mat").write_bytes((tmp_path / "m.mat").read_bytes()[:600])
    with pytest.raises(InputError, match="m.mat: it is damaged") as caught:
        read_mat(tmp_path / "m.mat")
    assert isinstance(caught.value.__cause__, OSError)


def test_sparse_arrays_and_damaged_structures_in_version_7_3(tmp_path):
    path = tmp_path / "m.mat"
    parts = {"data": (5.0, 7.0), "ir": (1, 0), "jc": (0, 1, 1, 2)}
    save_version_7_3(path, {"a": parts, "c": cells([[1.0]])})
    with h5py.File(path, "r+") as file:
        file["a"].attrs["MATLAB_sparse"] = 2
    assert read_mat(path)["a"].tolist() == [[0, 0, 7], [5, 0, 0]]
    with h5py.File(path, "r+") as file:
        file["c"][0, 0] = file["c"].ref
    with pytest.raises(InputError, match="damaged.*nested"):
        read_mat(path)
    with h5py.File(path, "r+") as file:
        file["a"].attrs["MATLAB_sparse"] = 1
    with pytest.raises(InputError, match="damaged.*indices"):
        read_mat(path)


def test_an_unknown_type_in_an_uncompressed_mat_file_is_refused(tmp_path):
    path = tmp_path / "m.mat"
    savemat(path, {"x": 1.0})
    damaged = bytearray(path.read_bytes())
    damaged[-16] = 200
    path.write_bytes(damaged)
    with pytest.raises(InputError, match="damaged.*unknown type"):
        read_mat(path)


def test_a_mat_file_is_bounded_and_follows_no_link(tmp_path, monkeypatch):
    save_version_7_3(tmp_path / "linked.mat", {"x": 1.0})
    with h5py.File(tmp_path / "linked.mat", "r+") as file:
        file["y"] = h5py.ExternalLink("other.h5", "/")
    with pytest.raises(InputError, match="links"):
        read_mat(tmp_path / "linked.mat")
    SAVERS["7"](tmp_path / "large.mat", {"x": np.zeros(100_000)})
    monkeypatch.setattr(limits, "MAT_BYTES", 50_000)
    with pytest.raises(InputError, match="contents exceed the limit"):
        read_mat(tmp_path / "large.mat")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [".txt", ".ode"])
@pytest.mark.parametrize(
    ("formula", "is_arithmetic"),
    [
        *((formula, True) for formula in ("x % 1", "(x + 1)%(2*pi)", "x % 2*pi", "x*5%", "5%*x")),
        *((formula, False) for formula in ("x % prey", "x % (2)", "1 % 2", "x % 2 states", "x %")),
        ("x # 5%", False),
    ],
)
def test_a_percent_sign_that_looks_like_arithmetic_warns(tmp_path, suffix, formula, is_arithmetic):
    path = tmp_path / f"model{suffix}"
    path.write_text(f"y' = 1\nx' = {formula}")
    warns = pytest.warns(ModelWarning, match="Line 2: '%' begins a comment")
    with warns if is_arithmetic else nullcontext():
        assert System.load(path).states == ("y", "x")


def test_no_break_spaces_around_a_name_in_sbml(tmp_path):
    clean = Path(__file__).parents[2] / "docs/examples/switch.xml"
    pasted = tmp_path / "pasted.xml"
    pasted.write_bytes(clean.read_text().replace("<ci> ", "<ci>\u00a0").encode())
    assert System.load(pasted).to_text() == System.load(clean).to_text()
