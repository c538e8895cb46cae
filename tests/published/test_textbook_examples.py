"""The examples that read textbook data, against R."""

import numpy as np
import pandas as pd
import pytest
from textbook import answers, build_on_textbook, coefficients, numbers, terms

from support import ROOT, example, shared

ODDS, RATES = ("odds_ratio", "log_odds_ratio", "odds_ratio"), ("rate_ratio", "log_ratio", "ratio")


def odds(mart, analysis, model="main"):
    return terms(mart, "odds_intercept", "log_odds", "odds", analysis, model) + terms(
        mart, *ODDS, analysis, model
    )


def rates(mart, analysis):
    return terms(mart, "rate_intercept", "log_rate", "rate", analysis) + terms(
        mart, *RATES, analysis
    )


def test_nickel_refiners(tmp_path):
    mart = example("nickel-refiners", tmp_path, "textbook")
    smrs = "from results.smr where variable <> 'age_band' order by variable_order, level_order"
    theirs = numbers(
        answers("nickel_smr"),
        "person_years",
        "observed",
        "expected",
        "smr",
        "exact_lower",
        "exact_upper",
    )
    for limits in ("lower, upper", "exact_lower, exact_upper"):
        assert mart.rows(f"select person_years, observed, expected, smr, {limits} {smrs}") == theirs
    cells = mart.rows(
        "select age_start, year, person_years, observed, expected from results.reference_stratum "
        "where variable = 'all' order by year, age_start"
    )
    assert cells == numbers(
        answers("nickel_lexis_cells"), "A", "P", "person_years", "observed", "expected"
    )
    assert len(cells) == 82
    for model in ("smr_ratio", "rate_ratio"):
        assert rates(mart, model) == coefficients("nickel_poisson", model)


def test_oesophageal_cancer(tmp_path):
    mart = example("oesophageal-cancer", tmp_path, "textbook")
    men = pd.read_csv(shared("data/textbook/esoph.csv"))
    men["heavy"] = men["alcgp"].isin(["80-119", "120+"]).map({True: "TRUE", False: "FALSE"})
    for model in ("grouped", "heavy"):
        # glm takes its errors from the step before its last, which here puts them out by up to 3e-6. Given
        # one more step, it agrees with these, which are from the information at its own coefficients.
        theirs = answers("esoph_logistic", model=model)
        columns = [(men[row["term"][:5]] == row["term"][5:]) for row in theirs[1:]]
        design, logs = (
            np.column_stack([np.ones(len(men)), *columns]),
            np.array([float(r["coef"]) for r in theirs]),
        )
        chance = 1 / (1 + np.exp(-design @ logs))
        weights = (men["ncases"] + men["ncontrols"]).to_numpy() * chance * (1 - chance)
        errors = np.sqrt(np.diag(np.linalg.inv(design.T * weights @ design)))
        assert np.array(odds(mart, model))[:, :2] == pytest.approx(
            np.column_stack([logs, errors]), rel=1e-6
        )
    assert odds(mart, "heavy", "conditional") == coefficients(
        "esoph_logistic", "heavy_conditional_exact"
    )
    pooled = mart.row("select ratio, lower, upper, chi_square from results.pooled_ratio")
    assert [(each,) for each in pooled] == numbers(answers("esoph_mh"), "value")


def test_nhanes(tmp_path):
    mart = example("nhanes", tmp_path, "textbook")
    ours = mart.rows(
        "select percent / 100, std_error / 100 from results.stratified_count where level = 'yes' "
        "order by analysis, group_order"
    )
    assert ours == numbers(answers("nhanes_prevalence"), "prevalence", "se")
    assert odds(mart, "odds") == coefficients("nhanes_logistic", "svyglm")


def test_rotterdam_with_each_kind_of_weight(tmp_path):
    study = (ROOT / "examples" / "rotterdam" / "study.toml").read_text("utf-8")
    score = study[study.index("[propensity.hormone]") : study.index("[analyses.")]
    for method in ("ate", "att"):
        study += score.replace("hormone]", f"{method}]").replace("overlap", method)
        study += (
            f'[analyses.{method}]\ntype = "cox"\ncovariates = "hormon"\npropensity = "{method}"\n'
        )
    mart = build_on_textbook(
        tmp_path, study[study.index("[settings]") :].replace('[disclosure]\npolicy = "none"', "")
    )

    def row(analysis, model, score, smd):
        return (
            *mart.row(
                f"select log_hr, std_error from results.hazard_ratio where (analysis, "
                f"model) = {analysis, model}"
            ),
            *mart.column(
                f"select {smd} from results.balance where propensity = '{score}' and "
                f"variable in ('age', 'nodes') "
                "order by variable"
            ),
        )

    ours = [
        row("death", "main", "ate", "smd_before"),
        *(row(method, "main", method, "smd_after") for method in ("ate", "att")),
    ]
    theirs = answers("rotterdam_weighting")
    assert ours == numbers(theirs[:3], "log_hr", "robust_se", "smd_age", "smd_nodes")
    overlap = [float(theirs[3][name]) for name in ("log_hr", "robust_se", "smd_age", "smd_nodes")]
    assert row("death", "overlap", "hormone", "smd_after") == pytest.approx(
        overlap, rel=1e-6, abs=1e-9
    )
    assert "propensity.att: these still differ between the groups by over 0.1" in mart.warnings


def test_infertility_and_british_doctors(tmp_path):
    mart = build_on_textbook(
        tmp_path,
        """
        [sources.doll_hill]
        table = "doctors"
        columns = { smoke.type = "boolean", age_start.type = "text" }
        [sources.infert]
        table = "women"
        columns = { is_case.from = "case", spontaneous.type = "integer", induced.type = "integer" }
        [analyses.infert]
        type = "logistic"
        table = "women"
        outcome = "is_case"
        covariates = ["spontaneous", "induced"]
        variants.matched = { strata = "stratum" }
        [analyses.smoking]
        type = "poisson"
        table = "doctors"
        events = "deaths"
        time = "person_years"
        covariates = "smoke"
        [analyses.adjusted]
        type = "poisson"
        table = "doctors"
        events = "deaths"
        time = "person_years"
        covariates = ["smoke", "age_start"]
        [analyses.pooled]
        type = "mantel_haenszel"
        measure = "rate"
        table = "doctors"
        events = "deaths"
        time = "person_years"
        exposure = "smoke"
        strata = "age_start"
        """,
    )
    assert odds(mart, "infert") == coefficients("infert", "unconditional")
    assert odds(mart, "infert", "matched") == coefficients("infert", "clogit")
    assert rates(mart, "smoking") == coefficients("doll_hill_poisson", "crude")
    assert rates(mart, "adjusted") == coefficients("doll_hill_poisson", "age_adjusted")
    pooled = mart.rows("select ratio, std_error, lower, upper from results.pooled_ratio")
    assert pooled == numbers(answers("doll_hill_mh"), "mh_rate_ratio", "se_log", "lower", "upper")
    assert mart.warnings == ""
