-- The normal deviate for the study's confidence level: 1.96 at 95%.
{{ confidence.z | literal }}
