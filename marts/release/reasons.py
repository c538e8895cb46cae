"""Why a value is withheld. Reports do not say which reason a count has, since that would bound it."""

SMALL = "it is a small count"
OF_FEW = "it is a count of few people's entries or events"
GIVES_AWAY = "a hidden count could be worked out from it"
NOT_LISTED = "it is of values that are not listed"
RESTS_ON_HIDDEN = "it rests on a count that is small or hidden"
TOO_FAR = "rounding and hiding counts would move it by more than its standard error"
