import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import adcam
from adcam.assessment.method import Model
from adcam.cli import execute
from adcam.data.formats.writing import write_stock
from adcam.selection import run, trials
from adcam.workers import processes
from adcam.workflow.members import entrants_of

FEW = {"only": ["observation-correlation"], "folds": 3, "hold_out": 2}


@pytest.fixture(scope="module")
def stock():
    """Simulated, and every age of the spring survey shares a strong error in each year."""
    data = {"example": "demo", "years": "2003-2025", "plus_group": 5}
    plain = adcam.read({"data": data}, fbar="3-4")
    autumn, spring = plain.surveys
    shared = np.exp(0.8 * (-1.0) ** spring.years[:, None])
    return replace(plain, surveys=(autumn, replace(spring, index=spring.index * shared)))


@pytest.fixture(scope="module")
def project(stock, tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    write_stock(stock, folder / "files", "taf")
    given = {"choose": FEW, "model.catch.correlation": "none", "model.recruitment": "constant"}
    adcam.init(folder / "files", folder / "stock.yaml", fbar="3-4", overrides=given)
    words = ["choose", str(folder / "stock.yaml"), "-o", str(folder / "out")]
    assert execute(words) == 0
    return folder


@pytest.fixture(scope="module")
def choice(project):
    return adcam.open_results(project / "out").choice


def assert_same_search(one, other):
    pd.testing.assert_frame_equal(one.table("candidates"), other.table("candidates"), rtol=1e-9)


def test_it_finds_the_correlation_and_says_why(project, choice):
    assert choice.model.term_of("spring").correlation is not None
    table = pd.read_csv(project / "out" / "candidates.csv", index_col="candidate")
    assert table.loc[1, "gain"] == 0
    assert table.loc[choice.chosen.number, "verdict"] == "chosen"
    gain = table.loc[choice.chosen.number, "gain"]
    text = " ".join((project / "out" / "chosen.yaml").read_text().replace("#", "").split())
    assert f"This changes the score by {gain:+.1f}" in text
    assert "not searched: model.catch.correlation" in " ".join(choice.notes)


def test_the_chosen_config_moves_with_its_data_and_gives_the_folders_fit(project, choice, tmp_path):
    moved = shutil.copytree(project, tmp_path / "moved")
    config = adcam.load_config(moved / "out" / "chosen.yaml")
    assert config.data.path.startswith(str(moved))
    assert config.method.model_dump() == choice.model.model_dump()
    assert config.method.recruitment.type == "constant"
    fit = adcam.open_results(moved / "out").fit
    assert fit.stock.fingerprint() == config.read_stock().fingerprint()
    assert choice.tables["good-candidates"]["ssb"][0] == pytest.approx(fit.series["ssb"][-1])
    assert adcam.check(moved / "out" / "candidates" / "1.yaml").stock.ages.size == 5


def test_the_chosen_model_counts_once_in_an_ensemble_of_its_search(project, choice):
    config = adcam.load_config(project / "out" / "chosen.yaml", {"ensemble.members": ["."]})
    assert len(entrants_of(config, config.read_stock())) == len(choice.good)


def test_the_advice_that_is_compared_is_that_of_advise(project, choice):
    config, row = project / "out" / "chosen.yaml", choice.table("good-candidates").iloc[0]

    def advice(fmsy):
        given = {"advise.replicates": 0, "reference_points.fmsy": fmsy}
        return adcam.advise(config, overrides=given, quiet=True)

    assert row["advice"] == pytest.approx(advice(advice(0.3).reference_points["f_spr40"]).catch)


def test_the_report_shows_the_path_and_the_spread(project):
    page = (project / "out" / "report.html").read_text()
    assert "Choice of model" in page
    assert "is not of the model that the search chose" not in page
    assert {"search-path", "good-candidates"} <= set(adcam.open_report(project / "out").figures)


def test_held_out_years_do_not_reach_the_search(project, choice):
    config = adcam.load_config(project / "stock.yaml")
    stock = config.read_stock()
    surveys = tuple(
        replace(s, index=s.index * np.where(s.years[:, None] > s.observed_years[-3], 3, 1))
        for s in stock.surveys
    )
    changed = replace(stock, surveys=surveys)
    other = adcam.choose(config.method, changed, overrides={"choose": FEW}, quiet=True)
    assert_same_search(choice, other)
    before, after = (each.tables["good-candidates"]["held_out_score"] for each in (choice, other))
    assert (after < before - 10).all()
    assert f"{before[0] - before[-1]:+.1f} against the config's own" in choice.describe()
    assert "\ndata:" not in other.configs["chosen.yaml"]


def test_it_finds_the_year_in_which_misreporting_began():
    data = {"example": "demo", "years": "2003-2025", "plus_group": 5}
    true = adcam.read({"data": data}, fbar="3-4")
    share = np.where(true.years[:, None] >= 2016, 0.4, 1.0)
    reported = replace(true, catch=true.catch * share, reported_catch=None)
    few = {"choose": {"only": ["catch-scaling"], "folds": 3}}
    found = adcam.choose(Model(), reported, overrides=few, quiet=True)
    assert [each.option for each in found.chosen.changes] == ["from 2016"]
    assert len(found.candidates) == 2


def test_a_killed_search_goes_on_and_keeps_an_edited_config(project, choice, tmp_path, monkeypatch):
    out = shutil.copytree(project, tmp_path / "copy") / "out"
    (out / "chosen.yaml").write_text("# mine\n")
    scored, validate = [], trials.validate

    def counting(model, *arguments, **keywords):
        if len(scored) == 1 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            raise KeyboardInterrupt
        scored.append(model)
        return validate(model, *arguments, **keywords)

    monkeypatch.setattr(trials, "validate", counting)
    monkeypatch.setattr(run, "core_count", lambda: 1)
    monkeypatch.setattr("adcam.workflow.choose.build_report", lambda *_: None)
    with pytest.raises(KeyboardInterrupt):
        adcam.choose(out.parent / "stock.yaml", out, quiet=True)
    assert_same_search(choice, adcam.choose(out.parent / "stock.yaml", out, quiet=True))
    assert len(scored) == len(choice.candidates)
    assert (out / "chosen.yaml.1.bak").read_text() == "# mine\n"
    assert not list(out.glob(".adcam/checkpoints/*"))


def test_a_cluster_gives_the_same_answer(project, choice):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, protocol="tcp://", host="127.0.0.1",
        dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False},
        worker_dashboard_address="127.0.0.1:0",
    ) as cluster:  # fmt: skip
        found = adcam.choose(
            project / "stock.yaml", scheduler=cluster.scheduler_address, quiet=True
        )
    assert_same_search(choice, found)


def test_its_work_can_go_to_other_processes(stock):
    job = trials._Scoring(
        Model(), stock, adcam.load_config({"data": stock}).section("choose"), [()]
    )
    assert processes._portable(job) is not None


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"method": "xsa"}, "needs the method adcam"),
        ({"choose.hold_out": 21}, "choose.hold_out.*under 3 years"),
        ({"choose.only": ["q-drif"]}, "q-drift"),
        ({"choose.skip": FEW["only"]}, "no part to search"),
        ({"data.years": "2017-2025"}, "too short to validate"),
    ],
)
def test_what_cannot_be_searched_is_refused(project, overrides, message):
    with pytest.raises(adcam.InputError, match=message):
        adcam.choose(project / "stock.yaml", overrides=overrides, quiet=True)
