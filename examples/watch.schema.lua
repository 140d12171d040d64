-- The schema for watch.c. While that runs, change "1d" to "10m" and back, or make a mistake.
raw { retention = "1d" }

tier "minute" { resolution = "1m", retention = "30d" }
