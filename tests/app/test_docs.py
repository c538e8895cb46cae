"""The manual's examples run as they are written."""

import math
import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest
from pytest import approx
from scipy import optimize, stats

import epimart
from support import ROOT, Mart, build


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_tutorial(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "".join(blocks("how-to/own-file.md", "sh"))
    done = subprocess.run(
        ["sh", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    adults = [
        line
        for line in (tmp_path / "cases.csv").read_text().splitlines()[1:]
        if int(line.split(";")[2]) >= 20
    ]
    assert f",All,{5 * round(len(adults) / 5)},".encode() in done.stdout


# ---- The cookbook ----

# The names of the western-cape template, on so few people that each answer can be worked by hand.
STUDY = """
parameters = { index_date = 2020-03-01, study_end = 2020-03-10 }
settings = { age_bands = [20, 50] }
sources = { person = {}, event = {} }
[codelists]
load = { system = "local", codes = ["load"] }
cd4 = { system = "local", codes = ["cd4"] }
insulin = { system = "local", codes = ["insulin"] }
thiazide = { system = "local", codes = ["thiazide"] }
[conditions]
hiv.rules = [
    { label = "Viral load", codes = "load" },
    { label = "CD4 count", codes = "cd4", certainty = "moderate" },
]
diabetes.rules = [{ codes = "insulin" }]
hypertension.rules = [{ codes = "thiazide" }]
[cohorts.active]
end = "study_end"
event_date = "death_date"
criteria = [
    { description = "adult", where = "age >= 20" },
    { description = "alive", where = "death_date is null or death_date >= index_date" },
]
[cohorts.high_certainty]
based_on = "active"
certainty = "high"
[analyses.death_cox]
type = "cox"
cohort = "active"
covariates = ["hiv"]
variants.high_certainty = { cohort = "high_certainty" }
variants.by_sex = { replace = { hiv = "sex" } }
[analyses.other_cox]
type = "cox"
cohort = "active"
covariates = ["hiv"]
"""
PERSON = """
    person_id,sex,birth_date,death_date,region
    a,f,1990-01-01,2020-03-02,north
    b,f,1990-01-01,,north
    c,f,1990-01-01,2020-03-04,north
    d,f,1960-01-01,,south
    e,m,1960-01-01,2020-03-06,south
    f,m,1960-01-01,,south
    g,m,1960-01-01,,south
    child,m,2010-01-01,,north
    dead,f,1950-01-01,2020-02-29,north
"""
CODES = {
    "a": "load cd4 insulin cough",
    "b": "load insulin thiazide cough cough",
    "c": "cough",
    "d": "thiazide rash",
    "e": "cd4",
    "f": "insulin thiazide",
    "child": "load load",
    "dead": "load insulin",
}
EVENT = "person_id,date,system,code\n" + "".join(
    f"{person},2019-01-0{day},local,{code}\n"
    for person, codes in CODES.items()
    for day, code in enumerate(codes.split(), 1)
)


def prevalence(cases, people):
    limits = stats.binomtest(cases, people).proportion_ci(method="wilson")
    return cases / people, limits.low, limits.high


def rate(deaths, days):
    lower, upper = stats.gamma.ppf(0.025, deaths), stats.gamma.ppf(0.975, deaths + 1)
    return tuple(1000 * 365.25 * count / days for count in (deaths, lower, upper))


def hazard_ratio(deaths_with_hiv, at_risk):
    """`at_risk` counts the people with and without HIV at each death. No deaths are tied."""

    def shares(log_ratio):
        ratio = math.exp(log_ratio)
        return [ratio * exposed / (ratio * exposed + others) for exposed, others in at_risk]

    log_ratio = optimize.brentq(lambda guess: deaths_with_hiv - sum(shares(guess)), -5, 5)
    information = sum(share * (1 - share) for share in shares(log_ratio))
    margin = stats.norm.ppf(0.975) / math.sqrt(information)
    return tuple(math.exp(log_ratio + side * margin) for side in (0, -1, 1))


ANSWERS = {
    "Why was someone left out of a cohort?": [("child", "adult"), ("dead", "alive")],
    "Which rules find a condition, and for how many people is each the only one?": [
        ("Viral load", "high", 4, 3),
        ("CD4 count", "moderate", 2, 1),
    ],
    "Prevalence with limits, by any strata": [
        ("female", "20-49", *prevalence(2, 3)),
        ("female", "50+", *prevalence(0, 1)),
        ("male", "50+", *prevalence(1, 3)),
    ],
    "A rate with limits": [
        ("north", *rate(2, days=2 + 10 + 4)),
        ("south", *rate(1, days=10 + 6 + 10 + 10)),
    ],
    "The commonest pairs of conditions": [
        ("diabetes", "hiv", 3),
        ("diabetes", "hypertension", 2),
        ("hiv", "hypertension", 1),
    ],
    "Common codes that no codelist matches": [("local", "cough", 4), ("local", "rash", 1)],
    # a, c and e die in turn. a, b and e have HIV, but e only with moderate certainty.
    "One hazard ratio across every sensitivity analysis": [
        ("high_certainty", *hazard_ratio(1, [(2, 5), (1, 5), (1, 4)])),
        ("main", *hazard_ratio(2, [(3, 4), (2, 4), (2, 3)])),
    ],
}


def cookbook_queries():
    """Each query, with the heading above it."""
    sections = (ROOT / "docs/how-to/cookbook.md").read_text(encoding="utf-8").split("\n## ")
    return [
        (section.partition("\n")[0], sql)
        for section in sections
        for sql in re.findall(r"```sql\n(.*?)```", section, re.DOTALL)
    ]


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    return build(tmp_path_factory.mktemp("cookbook"), STUDY, person=PERSON, event=EVENT)


def test_each_cookbook_query_has_one_expected_answer():
    assert [heading for heading, _ in cookbook_queries()] == list(ANSWERS)


@pytest.mark.parametrize("heading", ANSWERS)
def test_the_cookbook(mart, heading):
    rows = mart.rows(dict(cookbook_queries())[heading])
    assert rows == [approx(row) for row in ANSWERS[heading]]


def test_the_cookbook_finds_rows_in_the_template_that_it_is_written_for(tmp_path):
    epimart.init("western-cape", tmp_path, simulate=3000)
    template = Mart(epimart.refresh(tmp_path))
    assert [sql for _, sql in cookbook_queries() if not template.rows(sql)] == []


# ---- Links ----


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from headings. A heading that is repeated gains a number."""
    headings = re.findall(r"^#+ +(.*)", prose(page), re.MULTILINE)
    names = [re.sub(r"[^\w -]", "", each.strip().lower()).replace(" ", "-") for each in headings]
    return {
        f"{name}-{repeats}" if (repeats := names[:place].count(name)) else name
        for place, name in enumerate(names)
    }


def broken_links(root):
    broken = []
    for page in [root / "README.md", *sorted(root.glob("docs/**/*.md"))]:
        for link in re.findall(r"\]\((?!https?:|mailto:)([^)\s]+)", prose(page)):
            path, _, anchor = unquote(link).partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(root).as_posix()}: {link}")
    return broken


def test_links_between_pages_lead_somewhere():
    assert broken_links(ROOT) == []


def test_broken_links_are_found(tmp_path):
    (tmp_path / "docs/analyses").mkdir(parents=True)
    (tmp_path / "README.md").write_text(
        "# Top\n[a](docs/analyses/cox.md#coxs-ties-1) [b](#top) [c](#end) [d](https://example.org)"
    )
    (tmp_path / "docs/analyses/cox.md").write_text(
        "## Cox's `ties`\n## Cox's `ties`\n```sh\n# Comment\n```\n"
        "[a](../../README.md#top) [b](#comment) [c](README.md)"
    )
    assert broken_links(tmp_path) == [
        "README.md: #end",
        "docs/analyses/cox.md: #comment",
        "docs/analyses/cox.md: README.md",
    ]
