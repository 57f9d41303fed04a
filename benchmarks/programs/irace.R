# Runs irace with adaptive capping for tuners.py, which answers each RUN line on standard input with that run's time.
suppressMessages(library(irace))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
answers <- file("stdin", "r")

settings <- function(configuration) {
  values <- configuration[!startsWith(names(configuration), ".")]
  paste0(names(values), "=", vapply(values, as.character, ""), collapse = " ")
}
runner <- function(experiment, scenario) {
  cat("RUN", experiment$instance, experiment$seed, experiment$bound, settings(experiment$configuration), "\n")
  flush(stdout())
  answer <- as.numeric(strsplit(readLines(answers, 1), " ")[[1]])
  list(cost = answer[1], time = answer[2])
}

scenario <- defaultScenario(list(
  targetRunner = runner,
  instances = seq_len(as.integer(arguments[2])),
  maxTime = as.numeric(arguments[3]),
  seed = as.integer(arguments[4]),
  capping = TRUE,
  boundMax = as.numeric(arguments[5]),
  boundPar = 10,
  boundDigits = 3,
  configurationsFile = file.path(folder, "defaults.txt"),
  logFile = "",
  execDir = folder
))
elites <- irace(scenario = scenario, parameters = readParameters(file.path(folder, "parameters.txt")))
cat("BEST", settings(as.list(elites[1, ])), "\n")
