"""The subcommands explore, show and plot: their streams, files and exit statuses."""

import errno
import re
import tempfile
from pathlib import Path

import pytest
from sample_diagrams import MODEL, as_data, one_parameter, two_parameters

import continuation
from branches.diagram import Diagram
from branches.loading import load_diagram as load
from branches.notice import Notice
from continuation.command import main
from systems.system import System

EXPLORE = "explore model.txt --vary a=-0.5:0.5"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line beside model.txt and stored.h5, and gives status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    Path("model.txt").write_text(MODEL)
    warning = Notice("audit", {"a": 0.25}, "Unexplained.")
    Diagram(two_parameters().branches(), warnings=[warning]).save("stored.h5")

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def explorer(monkeypatch):
    """Stands in for the computation: records its calls and returns its `result`."""

    def explore(*arguments, **options):
        explore.calls.append((arguments, options))
        return explore.result

    explore.calls, explore.result = [], one_parameter()
    monkeypatch.setitem(vars(continuation), "explore", explore)
    return explore


def test_show_prints_results_and_warnings_to_their_own_streams(run):
    status, out, err = run("show stored.h5")
    assert status == 0
    assert "cycle_fold" in out and "GH" in out and "Unexplained" not in out
    assert err == "continuation: warning: [audit] Unexplained. (a=0.25)\n"


def test_show_gives_back_the_model(run):
    _, out, _ = run("show stored.h5 --model")
    assert as_data(System.from_text(out)) == as_data(System.from_text(MODEL))


@pytest.mark.parametrize(("suffix", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_plot_writes_the_format_that_the_suffix_names(run, suffix, start):
    assert run(f"plot stored.h5 -o picture.{suffix} -x b --ylim=-0.3:0.1")[0] == 0
    assert Path(f"picture.{suffix}").read_bytes().startswith(start)


def test_explore_passes_its_flags_on_and_writes_both_outputs(run, explorer):
    flags = "--box x=-2:2 --box y=0:1e1 --set c=0.25 --kinds equilibrium,cycle --time-budget 9 -q"
    status, out, err = run(f"{EXPLORE} {flags} -o out.h5 --plot out.png")
    assert (status, err) == (0, "")
    [((system, vary, box), options)] = explorer.calls
    assert system.parameters["c"] == 0.25
    assert (vary, box) == ({"a": (-0.5, 0.5)}, {"x": (-2, 2), "y": (0, 10)})
    assert options.pop("kinds") == ["equilibrium", "cycle"]
    assert options == {"iterates": None, "time_budget": 9, "progress": False}
    assert "LPC" in out
    assert as_data(load("out.h5")) == as_data(explorer.result)
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("code", "expected"), [("interrupted", 130), ("time_budget", 0)])
def test_a_run_that_stops_early_is_saved(run, explorer, code, expected):
    explorer.result.warnings.append(Notice(code, {}, "Stopped."))
    status, out, err = run(f"{EXPLORE} -o out.h5")
    assert status == expected
    assert out.startswith("Partial diagram") and code in err
    assert load("out.h5").partial


def test_if_the_disk_fills_during_the_run_the_work_is_kept_elsewhere(run, explorer, monkeypatch):
    def save(diagram, path, really_save=Diagram.save):
        if path == Path("out.h5"):
            raise OSError(errno.ENOSPC, "No space left on device", str(path))
        really_save(diagram, path)

    monkeypatch.setattr(Diagram, "save", save)
    monkeypatch.setattr(tempfile, "tempdir", str(Path.cwd()))
    status, out, err = run(f"{EXPLORE} -o out.h5")
    assert status == 2
    assert "out.h5: No space left" in err and "LPC" in out
    assert load(re.search(r"saved to (.+) instead", err)[1]).points("LPC")


def test_if_the_folder_goes_during_the_run_the_work_is_kept_elsewhere(run, monkeypatch):
    def explore(*_, **__):
        Path("results").rmdir()
        return one_parameter()

    Path("results").mkdir()
    monkeypatch.setitem(vars(continuation), "explore", explore)
    monkeypatch.setattr(tempfile, "tempdir", str(Path.cwd()))
    status, _, err = run(f"{EXPLORE} -o results/out.h5")
    assert status == 2
    assert load(re.search(r"saved to (.+) instead", err)[1]).points("LPC")


def test_a_tilde_does_not_hide_that_an_output_is_the_model(run, explorer, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    assert "also an input" in run(f"{EXPLORE} --output=~/model.txt")[2]
    assert Path("model.txt").read_text() == MODEL


def test_a_tilde_is_the_home_folder_or_else_part_of_the_name(run, explorer, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    assert run("explore ~/model.txt --vary a=-0.5:0.5 -o ~draft.h5")[0] == 0
    assert Path("~draft.h5").exists()
    assert run("show ~draft.h5")[0] == run("show ~/~draft.h5")[0] == 0


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("", "required: COMMAND"),
        ("explore model.txt", "required: --vary"),
        ("explore model.txt --vary a", "NAME=LOW:HIGH"),
        ("explore model.txt --vary a=1", "LOW:HIGH"),
        ("explore model.txt --vary a=1:0", "reversed"),
        ("explore model.txt --vary a=1:1", "empty"),
        ("explore model.txt --vary a=0:inf", "not finite"),
        ("explore absent.txt --vary a=0:1", "absent.txt"),
        (f"{EXPLORE} --vary a=0:1", "names 'a' twice"),
        (f"{EXPLORE} --set c=half", "not a number"),
        (f"{EXPLORE} --set C=1", "Did you mean 'c'"),
        (f"{EXPLORE} --kinds hopff", "Did you mean 'hopf'"),
        (f"{EXPLORE} --time-budget 0", "positive"),
        (f"{EXPLORE} -o absent/out.h5", "no folder"),
        (f"{EXPLORE} -o model.txt", "also an input"),
        (f"{EXPLORE} -o same.pdf --plot same.pdf", "also another output"),
        (f"{EXPLORE} --plot out.doc", "Cannot tell the format"),
        ("compare stored.h5 theirs.csv --freeze x", "--freeze cannot change a stored"),
        ("show model.txt", "not an HDF5 file"),
        ("show absent.h5", "no such file"),
        ("plot stored.h5 -o out.png -y z", "Cannot plot 'z'"),
    ],
)
def test_bad_input_gives_status_2_and_a_message_before_any_computing(run, explorer, line, fault):
    status, out, err = run(line)
    assert (status, out, explorer.calls) == (2, "", [])
    assert fault in err
    assert sorted(path.name for path in Path().iterdir()) == ["model.txt", "stored.h5"]
