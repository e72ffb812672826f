import base64
import re
import shlex
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter

from hil.analysis.estimates import estimates, try_fit
from hil.analysis.fitting import fit_model
from hil.analysis.onoff.plan import validation_design
from hil.cli import main
from hil.data.experiment_file import load_config
from hil.design.methods import design_experiment
from hil.fit.result import load_fit
from hil.journal import Status, open_run
from hil.run.api import run_experiment
from hil.view.report import write_report
from hil.view.worth import experiment_worth
from tests import runs
from tests.browser import PHONE, chromium
from tests.journals import HOSTILE, Journal, files
from tests.needs import CONFIGS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="module")
def house(tmp_path_factory):
    """The paper's house, whose truth is not quite its prior, reported by the command."""
    folder = tmp_path_factory.mktemp("house")
    text = (CONFIGS / "paper-house.toml").read_text() + "[simulation]\nparameters = { k2 = 0.33 }"
    (folder / "house.toml").write_text(text)
    config = load_config(folder / "house.toml")
    design = design_experiment(config)
    run = run_experiment(config, folder / "run", design=design, dry_run=True, seed=3)
    before = files(run.path)
    assert CliRunner().invoke(main, ["report", str(run.path)]).exit_code == 0
    assert {name: v for name, v in files(run.path).items() if name != "report.html"} == before
    return run


def show(browser, run, path, fit=None, **options):
    write_report(run, path, fit)
    browser.open(path.as_uri(), **options)


def test_it_is_one_file_with_the_verdict_first(house, browser):
    address = (house.path / "report.html").as_uri()
    browser.open(address, PHONE)
    assert browser.value("[...document.querySelectorAll('section')].map(s => s.id)") == [
        *("verdict", "signals", "parameters", "bode", "residuals", "filter", "design", "repeat")
    ]
    assert "On the simulated room" in browser.text("#verdict")
    assert browser.value("[...document.images].map(i => i.naturalWidth > 700)") == [True] * 5
    # Text of 8 points, drawn at 190 dots an inch, is shown at least 8.5 pixels high.
    scales = browser.value("[...document.images].map(i => i.width / i.naturalWidth)")
    assert min(scales) * 8 * 190 / 72 > 8.5
    assert (browser.requests(), browser.errors()) == ([address], [])
    assert browser.page_width() == PHONE


def test_each_parameter_stands_beside_the_prior_and_the_truth(house, browser):
    browser.open((house.path / "report.html").as_uri())
    name, value, error, _, prior, truth = (
        browser.text("#parameters tbody tr").split("\n")[1].split("\t")
    )
    fitted = fit_model(house).summary()["parameters"]["k2"]
    assert (name, float(prior), float(truth)) == ("k2", 0.3, 0.33)
    assert float(value) == pytest.approx(fitted["value"], abs=fitted["std"] / 10)
    assert float(error) == pytest.approx(fitted["std"], rel=0.05)


@pytest.mark.long
def test_the_printed_filter_is_exact_and_its_equation_computes_it(tmp_path, browser):
    run = Journal(tmp_path / "run", 300).write().end().run
    fit = fit_model(run, "oe", orders=(2, 1))  # so that the filter has poles
    fit.save(tmp_path / "fit.json")
    show(browser, run.path, tmp_path / "report.html", load_fit(tmp_path / "fit.json"))
    used = fit.filters["outdoor"]
    assert len(used.den) > 1
    assert tomllib.loads(browser.text(".coefficients")) == used.to_dict()
    assert "40 %" in browser.text("#filter")
    assert "less -5 °C" in browser.text("#filter")
    v, f = np.append(np.zeros(9), np.arange(20.0) % 7), np.zeros(29)
    for k in range(9, 29):
        exec(browser.text(".equation").replace("\n", ""), {"v": v, "f": f, "k": k})
    np.testing.assert_allclose(f, lfilter(used.num, used.den, v), rtol=1e-10)
    assert browser.text("#parameters tbody tr").split("\n")[0].endswith("–")  # not in the prior


@pytest.mark.long
def test_its_files_and_command_repeat_the_run(house, browser, tmp_path):
    browser.open((house.path / "report.html").as_uri())
    links = "[...document.querySelectorAll('a[download]')].map(a => [a.download, a.href])"
    for name, address in browser.value(links):
        (tmp_path / name).write_bytes(base64.b64decode(address.partition(",")[2]))
    assert browser.text("#experiment") == (tmp_path / "experiment.toml").read_text()
    runs.hil(*shlex.split(browser.text("#command"))[1:], cwd=tmp_path, check=True)
    again = open_run(tmp_path / "again").samples()
    np.testing.assert_array_equal(again.room, house.samples().room)
    np.testing.assert_array_equal(again.input, house.samples().input)


@pytest.mark.long
def test_a_run_that_stopped_early_says_why_and_how_to_do_so_again(tmp_path, browser):
    config = runs.config(400, sample_time=60)
    run = runs.dry_run(config, tmp_path / "run", until_confident=True, samples=500)
    show(browser, run, tmp_path / "report.html")
    assert run.count() < 400
    assert f"The plan was 400 samples. {run.state().reason}" in browser.text("#verdict")
    assert "--until-confident --max-samples 500" in browser.text("#command")


@pytest.mark.long
def test_names_and_replies_stay_text(tmp_path, browser):
    name, units = HOSTILE + "W" * 100, {"room": "$\\x{$<b id=hacked>", "input": "瓦\x01"}
    journal = Journal(tmp_path / "run", 200, name=name, units=units).write()
    journal.log("fault", f"heater: {name}\ud800", device="heater")
    journal.end("stopped", name)
    show(browser, journal.run, tmp_path / "report.html", width=PHONE)
    browser.value("document.querySelector('details').open = true")
    assert browser.text("h1") == name
    assert all(name in browser.text(part) for part in ("#verdict", ".events"))
    assert tomllib.loads(browser.text("#experiment"))["name"] == name
    assert browser.count("script, #hacked, img:not([src^='data:image/png'])") == 0
    assert browser.page_width() == PHONE


@pytest.mark.long
@pytest.mark.parametrize(("count", "images"), [(0, 1), (1, 2)])
def test_a_run_that_is_empty_or_too_short_still_has_a_report(tmp_path, browser, count, images):
    journal = Journal(tmp_path / "run", 200)
    show(browser, (journal.write(count) if count else journal).run, tmp_path / "report.html")
    for part in ("No model can be fitted", "Too few samples", f"{count} of its 200 planned"):
        assert part in browser.text("#verdict")
    assert (browser.count("img"), browser.count("#filter")) == (images, 0)
    assert "--seed 7" in browser.text("#command")


@pytest.mark.long
def test_an_unidentifiable_run_offers_no_filter(tmp_path, browser):
    journal = Journal(tmp_path / "run", 300)
    journal.input = 40 - 3 * (journal.outdoor + 5)  # the heater cancels the weather exactly
    journal.room = 20 + np.random.default_rng(0).normal(0, 0.1, 300)
    show(browser, journal.write().end().run, tmp_path / "report.html")
    assert browser.text("#verdict h2") == "The data do not identify the model"
    assert "do not use these values" in browser.text("#parameters")
    assert browser.count("#filter") == 0
    running = estimates(journal.run)
    assert running["problem"].replace("`", "") in browser.text("#verdict")
    assert (running["parameters"], running["success_probability"]) == ({}, None)


@pytest.mark.parametrize(
    ("changes", "late_effect", "headline"),
    [
        ({}, 0, "The goal is met"),
        ({"goal": {"max_variance": 1e-6}}, 0, "The data do not show"),
        ({}, 0.1, "The goal seems met, but"),
        ({"simulated": True, "simulation": {"parameters": {"k2": 0.9}}}, 0, "The goal is missed"),
    ],
)
def test_the_verdict_claims_no_more_than_is_known(tmp_path, changes, late_effect, headline):
    journal = Journal(tmp_path, 600, **changes)
    journal.room += late_effect * np.roll(journal.outdoor, 8)
    run = journal.write().run
    assert experiment_worth(run, try_fit(run)).headline.startswith(headline)


@pytest.mark.long
def test_a_validation_gets_its_own_verdict(tmp_path, browser):
    config = runs.config(600, sample_time=60)
    filters = fit_model(Journal(tmp_path / "first", 600).write().run).filters
    run = runs.dry_run(config, tmp_path / "run", design=validation_design(config, filters, 0))
    show(browser, run, tmp_path / "report.html")
    assert browser.text("#verdict h2") == "The filter works"
    assert estimates(run)["validation"]["conclusion"] in browser.text("#verdict")
    shown = tomllib.loads(browser.text(".coefficients"))
    assert sum(shown["num"]) / sum(shown["den"]) == pytest.approx(filters["outdoor"].static_gain)


@pytest.mark.long
def test_a_long_run_with_many_faults_gives_a_small_file(tmp_path):
    journal = Journal(tmp_path / "run", 100_000)
    journal.flags[::97] = Status.LATE
    for number in range(1000):
        journal.log("fault", f"room: time-out {number}", device="room")
    write_report(journal.write().run, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    assert len(text) < 1_500_000
    assert re.search(r"1,031 late.*901 more.*time-out 999", text, re.DOTALL)


@pytest.mark.parametrize("name", ["samples.bin", "run.json", "runner.lock"])
def test_it_never_replaces_a_part_of_the_journal(tmp_path, name):
    before = files(Journal(tmp_path, 50).write().path)
    result = CliRunner().invoke(main, ["report", str(tmp_path), "-o", str(tmp_path / name)])
    assert (result.exit_code, "part of the journal" in result.stderr) == (2, True)
    assert files(tmp_path) == before
