"""Each kind of change rebuilds what depends on it, and gives what a clean build gives."""

import os

import epimart
from epimart.loaders.discovery.hashes import Hashes
from epimart.refreshing import building, inputs
from epimart.reports import writer
from support import Mart, all_results, write_study

STUDY = """
settings.confidence_level = 0.95
parameters = { index_date = 2020-03-01, last = 2020-06-01 }
sources = { person = {}, event = { on_invalid = "quarantine" } }
codelists.sugar = { system = "icd10", match = "prefix", file = "sugar.csv" }
codelists.unused = { system = "local", codes = "nothing" }
conditions.diabetes.rules = [{ codes = "sugar" }]
cohorts.all = { end = "last", event_date = "death_date" }
analyses.rate = { type = "rate", by = "diabetes" }
analyses.hazard = { type = "cox", covariates = "diabetes", ties = "efron" }
"""
PERSON = "person_id,sex,birth_date,death_date" + "".join(
    f"\n{n},f,1950-01-01,2020-0{4 + n % 4}-01" for n in range(12)
)
EVENT = "person_id,date,system,code\n0,never,icd10,E11" + "".join(
    f"\n{n},2019-01-01,icd10,E1{n % 3}" for n in range(11)
)
CORE = {"core.person", "core.event", "core.codelist"}


def test_each_kind_of_change(tmp_path, monkeypatch):
    write_study(tmp_path, STUDY, person=PERSON, event=EVENT)
    (tmp_path / "sugar.csv").write_text("code\nE10")
    (tmp_path / "sql").mkdir()
    (tmp_path / "sql" / "results.own.sql").write_text(
        "-- Grain: one row\nselect sum(events) as n from results.rate"
    )
    first = epimart.refresh(tmp_path)
    (tmp_path / "data" / "event.csv").touch()
    again = epimart.refresh(tmp_path)
    assert (again.published, again.run_id, again.warnings) == (False, first.run_id, first.warnings)

    def after(name, old, new):
        path = tmp_path / name
        times = path.stat()
        path.write_text(path.read_text().replace(old, new, 1))
        os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
        mart = Mart(epimart.refresh(tmp_path))
        clean = Mart(epimart.refresh(tmp_path, output=tmp_path / mart.refreshed.run_id))
        assert all_results(mart) == all_results(clean)
        assert (mart.warnings, mart.report("rate.csv")) == (
            clean.warnings,
            clean.report("rate.csv"),
        )
        for sql in (
            "from meta.quarantine",
            "from meta.audit",
            "select table_name from duckdb_tables() order by 1",
        ):
            assert mart.rows(sql) == clean.rows(sql)
        return set(mart.refreshed.rebuilt)

    assert after("data/event.csv", "E12", "E10") & CORE == {"core.event"}
    assert after("sugar.csv", "E10", "E11") & CORE == {"core.codelist"}
    assert after("sql/results.own.sql", "sum", "max") == {"results.own"}
    rebuilt = after("study.toml", "06-01", "05-15")
    assert "results.hazard_ratio" in rebuilt
    assert not rebuilt & {*CORE, "mart.coded_event"}
    assert "results.rate" not in after("study.toml", "efron", "breslow")
    assert not after("study.toml", "0.95", "0.9") & CORE
    assert not after("study.toml", "analyses.hazard", "# analyses.hazard")
    for module in (inputs, building):
        monkeypatch.setattr(module, "product_fingerprint", lambda: "a later release")
    assert set(epimart.refresh(tmp_path).rebuilt) > CORE


def test_a_remembered_hash_is_dropped_when_the_file_changes(tmp_path, monkeypatch):
    monkeypatch.setattr("epimart.loaders.discovery.hashes.SETTLED_SECONDS", -1)
    path = tmp_path / "a.csv"
    path.write_text("one")
    times = path.stat()
    hashes = Hashes(tmp_path / "hashes")
    before = hashes.of(path)
    hashes.save()
    while path.stat().st_ctime_ns == times.st_ctime_ns:
        path.write_text("two")
        os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert Hashes(tmp_path / "hashes").of(path) != before


def test_a_changed_codelist_rebuilds_only_what_reads_it(tmp_path):
    study = STUDY + 'measures.seen = { take = "days", codes = "unused" }\n'
    write_study(tmp_path, study, person=PERSON, event=EVENT)
    (tmp_path / "sugar.csv").write_text("code\nE10")
    epimart.refresh(tmp_path)

    def after(name, old, new):
        (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
        mart = Mart(epimart.refresh(tmp_path))
        return set(mart.refreshed.rebuilt), mart.rows(
            "select codelist, code, count(*) from mart.coded_event group by all order by all"
        )

    rebuilt, matched = after("sugar.csv", "E10", "E11")
    assert matched == [("sugar", "E11", 4)]
    assert "mart.met_by_any" in rebuilt
    assert "mart.person_measure" not in rebuilt
    rebuilt, matched = after(
        "study.toml", '"local", codes = "nothing"', '"icd10", match = "exact", codes = "E12"'
    )
    assert matched == [("sugar", "E11", 4), ("unused", "E12", 3)]
    assert "mart.person_measure" in rebuilt
    assert "mart.met_by_any" not in rebuilt
    rebuilt, matched = after("sugar.csv", "E11", "E14")
    assert matched == [("unused", "E12", 3)]
    assert "results.rate" in rebuilt


def steps(refreshed, verb):
    return [step.removeprefix(f"{verb} ") for step, _ in refreshed.timings if step.startswith(verb)]


def test_only_new_and_changed_files_of_events_are_read(tmp_path):
    study = """
        parameters.index_date = 2020-03-01
        sources = { person = {}, event = { path = "event_*.csv", on_invalid = "quarantine" } }
    """
    head = "person_id,date,system,code"
    write_study(
        tmp_path,
        study,
        person=PERSON,
        event_1=f"{head}\n0,never,icd10,E11\n1,2019-01-01,icd10,E10\nnobody,2019-01-01,icd10,Z99",
        event_3=f"{head},ward\n2,2019-03-01,icd10,E12,north\n3,never,icd10,E12,",
    )
    epimart.refresh(tmp_path)

    def read_again():
        mart = Mart(epimart.refresh(tmp_path))
        clean = Mart(epimart.refresh(tmp_path, output=tmp_path / mart.refreshed.run_id))
        for relation in ("core.event", "meta.input", "meta.quarantine", "meta.completeness"):
            assert mart.rows(f"from {relation} order by all") == clean.rows(
                f"from {relation} order by all"
            )
        texts = "select * exclude (_text) from epimart_store.event_text order by all"
        assert (mart.rows(texts), mart.warnings) == (clean.rows(texts), clean.warnings)
        return steps(mart.refreshed, "Loading"), mart.column(
            "select code from core.event order by date"
        )

    write_study(tmp_path, study, event_4=f"{head}\n4,2019-04-01,atc,A10\n4,2019-04-02,icd10,E10")
    assert read_again() == (["event_4.csv"], ["E10", "E12", "A10", "E10"])
    write_study(tmp_path, study, event_1=f"{head}\n1,2019-01-01,icd10,E14")
    assert read_again() == (["event_1.csv"], ["E14", "E12", "A10", "E10"])
    (tmp_path / "data" / "event_3.csv").unlink()
    assert read_again() == (["event_4.csv"], ["E14", "A10", "E10"])
    write_study(tmp_path, study, person=PERSON.replace("\n1,", "\nother,"))
    assert read_again() == (["person.csv", "event_1.csv", "event_4.csv"], ["A10", "E10"])


def test_a_new_model_is_the_only_one_fitted_and_no_figure_is_stale(tmp_path, monkeypatch):
    drawn = []
    render = writer.render_figure
    monkeypatch.setattr(writer, "render_figure", lambda *given: drawn.append(1) or render(*given))
    study = STUDY + 'disclosure.policy = "none"\nanalyses.curve = { type = "curve" }\n'
    write_study(tmp_path, study, person=PERSON, event=EVENT)
    (tmp_path / "sugar.csv").write_text("code\nE10")
    epimart.refresh(tmp_path)
    study = study.replace('ties = "efron"', 'variants.other = { ties = "breslow" }')
    added = epimart.refresh(write_study(tmp_path, study))
    assert (steps(added, "Fitting"), len(drawn)) == (["hazard (other)"], 1)
    assert Mart(added).column("select model from results.model_fit") == ["main", "other"]
    shorter = epimart.refresh(write_study(tmp_path, study.replace("06-01", "05-15")))
    assert (steps(shorter, "Fitting"), len(drawn)) == (["hazard (main)", "hazard (other)"], 2)
