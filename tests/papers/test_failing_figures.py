"""A figure that fails costs no other, and a bug in one is not hidden."""

import pytest
from matplotlib import pyplot

import continuation as ct
from continuation.command import main
from continuation.papers import huang2023


@pytest.mark.parametrize(("error", "is_bug"), [(ct.ConvergenceError, False), (KeyError, True)])
def test_the_rest_is_written_and_the_status_fails(tmp_path, monkeypatch, capsys, error, is_bug):
    def broken():
        raise error("no such thing")

    def sound():
        return pyplot.figure(figsize=(1, 1))

    monkeypatch.setattr(huang2023, "DIAGRAMS", {})
    monkeypatch.setattr(huang2023, "FIGURES", [broken, sound])
    monkeypatch.setattr(huang2023, "printed", list)
    assert main(["papers", "huang2023", "-o", str(tmp_path), "-q"]) == 1
    assert (tmp_path / "huang2023-sound.pdf").exists()
    complaints = capsys.readouterr().err
    assert f"huang2023, broken: {error.__name__}" in complaints
    assert ("Traceback" in complaints and ", in broken" in complaints) is is_bug
