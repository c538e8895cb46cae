def test_missing_is_a_level_and_percentages_are_of_the_column(six_people):
    assert six_people.rows(
        "select level, people, percent from results.stratified_count "
        "where variable = 'sex' and group_name = 'no' order by level_order"
    ) == [("female", 1, 50), ("male", 0, 0), ("missing", 1, 50)]
    assert six_people.row(
        "select people, percent from results.stratified_count "
        "where level = 'male, yes' and group_name = 'yes'"
    ) == (1, 50)
