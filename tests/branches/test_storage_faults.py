"""No fault while saving costs the earlier file, and no file does more than raise a clear error."""

import errno
import multiprocessing
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from sample_diagrams import as_data, every_kind, one_parameter, two_parameters

import continuation as ct
from branches.atomic import check_writable
from branches.loading import load_diagram as load
from branches.storage.container import DamagedFileError, ForeignFileError, NewerFormatError
from branches.sweeps.file import journal_path
from systems.errors import InputError

COLUMN = "branches/0/columns/x"


@pytest.fixture
def path(tmp_path):
    one_parameter().save(tmp_path / "diagram.h5")
    return tmp_path / "diagram.h5"


def test_a_process_killed_while_it_saves_leaves_the_earlier_file(path):
    before = path.read_bytes()
    script = f"""
import os, signal
from branches.loading import load_diagram as load
diagram = load({str(Path(__file__).with_name("format-1.h5"))!r})
def die_halfway(descriptor):
    os.ftruncate(descriptor, 1000)
    os.kill(os.getpid(), signal.SIGKILL)
os.fsync = die_halfway
diagram.save({str(path)!r})
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    assert path.read_bytes() == before
    two_parameters().save(path)  # The draft that it left is in nobody's way.
    assert load(path).points("GH")


def test_a_write_that_runs_out_of_room_leaves_the_earlier_file_and_no_draft(path):
    before, diagram = path.read_bytes(), every_kind()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before), limits[1]))
    try:
        with pytest.raises(OSError, match="earlier file is unchanged") as caught:
            diagram.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.filename == str(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_full_disk_is_found_before_computing_and_while_saving(path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        check_writable(path)
    with pytest.raises(OSError, match="No space left"):
        two_parameters().save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def save_repeatedly(make, path, start):
    diagram = make()
    start.wait(60)
    for _ in range(8):
        diagram.save(path)


def test_with_two_writers_a_reader_always_finds_one_whole_diagram(path):
    context = multiprocessing.get_context("spawn")
    start, makers = context.Barrier(3), (one_parameter, two_parameters)
    writers = [context.Process(target=save_repeatedly, args=(m, path, start)) for m in makers]
    whole = [as_data(make()) for make in makers]
    for writer in writers:
        writer.start()
    start.wait(60)
    while any(writer.is_alive() for writer in writers):
        assert as_data(load(path)) in whole
    assert [writer.exitcode for writer in writers] == [0, 0]
    assert as_data(load(path)) in whole
    assert list(path.parent.iterdir()) == [path]


def test_saving_keeps_the_mode_of_a_file_and_writes_through_a_link(path):
    path.chmod(0o640)
    link = path.with_name("latest.h5")
    link.symlink_to(path)
    two_parameters().save(link)
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o640
    assert load(path).points("GH")


def test_a_disk_without_modes_can_be_saved_to(path, monkeypatch):
    def unsupported(*_, **__):
        raise OSError(errno.ENOTSUP, os.strerror(errno.ENOTSUP))

    monkeypatch.setattr(Path, "chmod", unsupported)
    two_parameters().save(path)
    assert load(path).points("GH")


def test_a_read_only_file_is_refused(path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # Modes do not bind the superuser.
    with pytest.raises(InputError, match="read-only"):
        check_writable(path)


def test_an_earlier_file_does_not_pass_for_an_unfinished_sweep(path):
    journal_path(path).touch()
    with pytest.warns(UserWarning, match="has not finished.*earlier file"):
        ct.load(path)


@pytest.mark.parametrize(
    ("name", "fault"),
    [("", "names a folder"), ("absent/a.h5", "no folder"), ("pipe", "not a regular file")],
)
def test_an_unwritable_path_is_refused(tmp_path, name, fault):
    os.mkfifo(tmp_path / "pipe")
    for action in (check_writable, one_parameter().save):
        with pytest.raises(InputError, match=fault):
            action(tmp_path / name)


def test_the_check_touches_nothing(path):
    before = path.read_bytes()
    check_writable(path)
    check_writable(path.with_name("x" * 250))
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == before


@pytest.mark.parametrize("kept", [0, 5, 30, 2000, -1])
def test_a_truncated_file_says_so(path, kept):
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(DamagedFileError, match="is truncated"):
        load(path)


@pytest.mark.parametrize(("old", "new"), [(b"special_rows", b"special_roxs"), (b"c=0.5", b"c=0.6")])
def test_a_changed_byte_in_the_structure_or_the_model_says_so(path, old, new):
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(DamagedFileError, match="is damaged"):
        load(path)


def test_other_files_say_what_they_are(path):
    with h5py.File(path, "r+") as file:
        file.attrs["content"] = "sweep"
    with pytest.raises(ForeignFileError, match="holds a 'sweep'"):
        load(path)
    with h5py.File(path, "w") as file:
        file["temperature"] = [1, 2]
    with pytest.raises(ForeignFileError, match="another program"):
        load(path)
    path.write_text("x' = -x")
    with pytest.raises(ForeignFileError, match="not an HDF5 file"):
        load(path)
    with pytest.raises(InputError, match="no such file"):
        load(path.with_name("absent.h5"))


def test_a_newer_format_asks_for_an_upgrade(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(NewerFormatError, match="format 3.*Upgrade"):
        load(path)


def external_link(file, other):
    file[COLUMN] = h5py.ExternalLink(other, COLUMN)


def soft_link_to_external_link(file, other):
    file["elsewhere"] = h5py.ExternalLink(other, "/")
    file[COLUMN] = h5py.SoftLink(f"/elsewhere/{COLUMN}")


def external_storage(file, other):
    file.create_dataset(COLUMN, (21,), float, external=[(other, 0, 21 * 8)])


def virtual_dataset(file, other):
    layout = h5py.VirtualLayout((21,), float)
    layout[:] = h5py.VirtualSource(other, COLUMN, (21,))
    file.create_virtual_dataset(COLUMN, layout)


def plug_in_filter(file, other):
    file.create_dataset(COLUMN, (21,), float, compression=40000, allow_unknown_filter=True)


def terabytes_of_nothing(file, other):
    file.create_dataset(COLUMN, (10**12,), float, chunks=(1000,))


@pytest.mark.parametrize(
    ("plant", "fault"),
    [
        (external_link, "links are not followed"),
        (soft_link_to_external_link, "links are not followed"),
        (external_storage, "other files are not read"),
        (virtual_dataset, "other files are not read"),
        (plug_in_filter, "plug-ins are not loaded"),
        (terabytes_of_nothing, "claims more data"),
    ],
)
def test_nothing_outside_the_file_is_read(path, plant, fault):
    other = path.with_name("other.h5")
    other.write_bytes(path.read_bytes())
    with h5py.File(path, "r+") as file:
        del file[COLUMN]
        plant(file, str(other))
    with pytest.raises(DamagedFileError, match=fault):
        load(path)


def test_the_stored_model_is_never_run(path):
    witness = path.with_name("witness")
    with h5py.File(path, "r+") as file:
        file["model"].attrs["text"] = f"x' = open({str(witness)!r}, 'w')\ny' = 0"
    with pytest.raises(DamagedFileError):
        load(path)
    assert not witness.exists()


@pytest.mark.parametrize(
    ("name", "content", "fault"),
    [
        (COLUMN, np.zeros(3), "has the shape"),
        (COLUMN, np.array([b"text"] * 21), "wrong type"),
        ("branches/0/stability", np.full(21, 9), "points beyond"),
        ("branches/0/special_points", np.array([99]), "points beyond"),
        ("branches/1/orbits/offsets", np.arange(42), "does not rise"),
        ("branches/1/columns/a", None, "lacks the column"),
        ("points/0", None, "is missing"),
    ],
)
def test_content_that_breaks_the_format_is_named(path, name, content, fault):
    with h5py.File(path, "r+") as file:
        del file[name]
        if content is not None:
            file[name] = content
    with pytest.raises(DamagedFileError, match=fault):
        load(path)
