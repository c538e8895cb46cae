"""A study that a release built, taken over by today's code: read, refreshed, then rolled back."""

import shutil
from dataclasses import asdict, dataclass, field

import epimart

from .differences import Allowance, report_differences
from .mart_differences import column_types, mart_differences, opened, pinned_relations


@dataclass(frozen=True)
class Study:
    template: str
    people: int
    # Text to add to each file of the study's folder, which need not exist.
    appended: dict[str, str] = field(default_factory=dict)
    # For each run of the release, text to replace in study.toml.
    edits_before_each_run: tuple[dict[str, str], ...] = ({},)
    workspace_sql: str = ""
    # Queries that must each count some rows, or the study would pin only empty results.
    must_count: tuple[str, ...] = ()


class Upgrade:
    """One study's folder, with a copy of its output as the release left it."""

    def __init__(self, checkout, study, parent):
        self.folder, self.released = parent / "study", parent / "released"
        built = checkout.run("build_study", self.folder, asdict(study))
        self.run_ids, self.facts = built["run_ids"], built["facts"]
        shutil.copytree(self.folder / "output", self.released)
        self.documented = checkout.documented_relations
        self.allowance = Allowance(checkout.release, study.template)

    def differences(self):
        old, new = self.released, self.folder / "output"
        found = mart_differences(old / "mart.duckdb", new / "mart.duckdb", self.documented)
        return found | report_differences(old / "reports", new / "reports")

    def pinned_columns(self):
        with opened(self.released / "mart.duckdb") as mart:
            types = column_types(mart)
            return {name: list(types[name]) for name in pinned_relations(mart, self.documented)}

    def changes_listed_by_diff(self):
        """Relations that come or go are left to `differences`, which knows which may."""
        found = {}
        for row in epimart.diff(self.folder).itertuples():
            if row.column != "(relation)":
                thing = row.relation if row.column == "(row)" else f"{row.relation}.{row.column}"
                found[thing] = f"at {row.key}, diff shows {row.before} and then {row.after}"
        return found


class UpgradeChecks:
    """The tests of a module's STUDY. Each study has a module, so that one worker builds it."""

    def test_the_release_has_estimates_to_compare(self, request, upgrade):
        queries = request.module.STUDY.must_count
        assert queries
        with opened(upgrade.released / "mart.duckdb") as mart:
            empty = [sql for sql in queries if not mart.sql(sql).fetchall()[0][0]]
        assert empty == [], empty

    def test_its_output_reads_the_same(self, upgrade, after_reading):
        upgrade.allowance.check(after_reading["differences"])

    def test_its_output_is_stale_and_otherwise_sound(self, after_reading):
        status = after_reading["status"]
        assert status.stale
        assert len(status.problems) == 1, status.problems

    def test_its_output_is_described(self, upgrade, after_reading):
        columns = upgrade.pinned_columns()
        unlisted = set(columns) - set(after_reading["listing"].split())
        undescribed = set(columns["mart.cohort_member"]) - set(after_reading["description"].split())
        assert not unlisted | undescribed, f"describe leaves out {unlisted | undescribed}"

    def test_a_refresh_works_the_results_out_again(self, upgrade, after_refresh):
        result, status = after_refresh["result"], after_refresh["status"]
        kept = {name for name in upgrade.pinned_columns() if name.startswith("results.")}
        kept -= set(result.rebuilt)
        assert not kept, f"The refresh did not build {kept}"
        assert status.ok, status.problems
        assert status.mart_run_id == status.reports_run_id == result.run_id
        assert [run["run_id"] for run in status.runs[::-1]] == [*upgrade.run_ids, result.run_id]

    def test_a_refresh_changes_nothing(self, upgrade, after_refresh):
        upgrade.allowance.check(after_refresh["differences"])

    def test_diff_finds_no_change(self, upgrade, after_refresh):
        upgrade.allowance.check(after_refresh["diff"])

    def test_a_rollback_restores_the_releases_run(self, upgrade, after_rollback):
        status = after_rollback["status"]
        assert after_rollback["run_id"] == upgrade.run_ids[-1]
        assert status.mart_run_id == status.reports_run_id == upgrade.run_ids[-1]
        # No correction applies, since these are the release's own results.
        assert after_rollback["differences"] == {}, after_rollback["differences"]

    def test_each_correction_is_still_needed(self, upgrade, after_reading, after_refresh):
        upgrade.allowance.check_all_used(
            after_reading["differences"] | after_refresh["differences"] | after_refresh["diff"]
        )
