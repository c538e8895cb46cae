import csv

from support import example, shared


def test_it_matches_the_counts_made_in_r(tmp_path):
    mart = example("omop-incidence", tmp_path, "omop-synthea")
    with shared("expected/textbook/omop_incidence_prevalence.csv").open() as file:
        expected = [tuple(map(int, row[:-1])) for row in list(csv.reader(file))[1:]]
    assert expected == mart.rows("""
        select year(interval_start), events, person_days,
            period.cases, period.people, point.cases, point.people, ever.cases
        from results.incidence
        join (from results.prevalence where analysis = 'period') as period using (interval_start)
        join (from results.prevalence where analysis = 'point') as point using (interval_start)
        join (from results.prevalence where analysis = 'ever') as ever using (interval_start)
        order by 1
    """)
