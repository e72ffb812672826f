import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy.io import loadmat, savemat

import hil
from hil.cli import main
from hil.errors import InputError
from hil.files import NEW, FileKind, require_outputs, write_output
from hil.journal.export import save_export
from hil.journal.folder import FILES
from hil.view.plots.canvas import save_figure
from tests.journals import Journal, files

RELEASED = Path(__file__).parents[2] / "released"
ANY = FileKind("anything", lambda path: True)


def drawing():
    figure = Figure(figsize=(1, 1))
    figure.add_artist(figure.text(0, 0, "a"))
    return figure


WRITERS = {
    "design.json": lambda run, path: hil.load_design(RELEASED / "design-1.json").save(path),
    "fit.json": lambda run, path: hil.load_fit(RELEASED / "fit-1.json").save(path),
    "export.csv": save_export,
    "export.mat": save_export,
    "report.html": hil.write_report,
    **{
        f"plot.{kind}": lambda run, path: save_figure(drawing(), path)
        for kind in ("png", "svg", "pdf")
    },
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return Journal(tmp_path_factory.mktemp("run"), 10).run


@pytest.fixture(scope="module")
def made(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    for name, write in WRITERS.items():
        write(run, folder / name)
    return folder


@pytest.mark.parametrize("name", WRITERS)
def test_an_output_replaces_its_own_kind_and_no_other(run, made, tmp_path, name):
    path = tmp_path / name
    theirs = [b"[goal]\nsamples = 5\n", b"sample,time,input,room,lamp\n1,2,3,4,5\n", b'{"a": 1}']
    for content in theirs + [(made / other).read_bytes() for other in WRITERS if other != name]:
        if name.startswith("plot") and b"hil, with" in content:
            continue
        path.write_bytes(content)
        with pytest.raises(InputError, match="exists already, and it is not"):
            WRITERS[name](run, path)
        assert path.read_bytes() == content
    for content in (b"", (made / name).read_bytes()):
        path.write_bytes(content)
        before = path.stat().st_ino
        WRITERS[name](run, path)
        assert path.stat().st_ino != before


def test_a_users_own_plot_or_mat_file_is_kept(run, made, tmp_path):
    drawing().savefig(tmp_path / "plot.png")
    variables = {k: v for k, v in loadmat(made / "export.mat").items() if not k.startswith("_")}
    savemat(tmp_path / "export.mat", variables | {"my_model": 1.0})
    for name in ("plot.png", "export.mat"):
        with pytest.raises(InputError, match="exists already"):
            WRITERS[name](run, tmp_path / name)


@pytest.mark.parametrize("name", [*FILES, "runner.lock", "guardian.lock", "Samples.BIN"])
def test_no_path_leads_to_a_file_of_a_journal(run, tmp_path, name):
    before = files(run.path)
    (tmp_path / "folder").symlink_to(run.path)
    (tmp_path / "link").symlink_to(run.path / name)
    (tmp_path / "chain").symlink_to("link")
    ways = ["link", "chain", f"folder/{name}", f"folder/new/../{name}"]
    for path in [run.path / name, *(tmp_path / way for way in ways)]:
        with pytest.raises(InputError, match="part of the journal"):
            write_output(path, ANY, "x")
    with pytest.raises(InputError):
        write_output(run.path / name / "below", ANY, "x")
    assert files(run.path) == before


def test_a_journals_file_that_is_a_link_is_kept_too(run, tmp_path):
    copy = shutil.copytree(run.path, tmp_path / "run")
    (copy / "events.jsonl").rename(tmp_path / "elsewhere")
    (copy / "events.jsonl").symlink_to(tmp_path / "elsewhere")
    result = CliRunner().invoke(main, ["export", str(run.path), "-o", str(copy / "events.jsonl")])
    assert (result.exit_code, (tmp_path / "elsewhere").read_bytes()) == (2, b"")


def test_bad_places_are_refused_before_the_work_and_nothing_is_made(tmp_path):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "locked").touch(0o444)
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "alias").symlink_to("new/same.png")
    before = sorted(tmp_path.iterdir())
    for name in (".", "file/below", "locked", "loop", "n" * 300, "a\0b"):
        with pytest.raises(InputError):
            require_outputs((tmp_path / name, ANY))
    for other in ("new/same.png", "new/../new/same.png", "alias", "new"):
        with pytest.raises(InputError, match="Two outputs"):
            require_outputs((tmp_path / "new/same.png", ANY), (tmp_path / other, ANY))
    with pytest.raises(InputError, match=r"exists already\."):
        require_outputs((tmp_path / "file", NEW))
    require_outputs((tmp_path / "new/a", NEW), (None, NEW), (tmp_path / "new/b", NEW))
    require_outputs((Path(os.devnull), NEW), (Path(os.devnull), NEW))
    assert sorted(tmp_path.iterdir()) == before


def test_a_folder_that_takes_no_file_is_refused(tmp_path, monkeypatch):
    folder = tmp_path / "read-only"
    folder.mkdir(0o555)
    if os.access(folder, os.W_OK):  # root writes anywhere, except in a folder that was removed
        monkeypatch.chdir(folder)
        folder.rmdir()
        folder = Path()
    with pytest.raises(InputError, match="Cannot write"):
        require_outputs((folder / "design.json", ANY))
