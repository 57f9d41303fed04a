# Runs irace for peers.py, which answers each RUN line on standard input with that run's loss.
# A BATCH line gives the number of runs that irace could have made at once.
suppressMessages(library(irace))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
answers <- file("stdin", "r")

settings <- function(configuration) {
  values <- configuration[!startsWith(names(configuration), ".")]
  paste0(names(values), "=", vapply(values, as.character, ""), collapse = " ")
}
runner <- function(experiment, scenario) {
  cat("RUN", experiment$instance, experiment$seed, settings(experiment$configuration), "\n")
  flush(stdout())
  list(cost = as.numeric(readLines(answers, 1)))
}
batch <- function(experiments, exec.target.runner, scenario, target.runner) {
  cat("BATCH", length(experiments), "\n")
  lapply(experiments, exec.target.runner, scenario = scenario, target.runner = target.runner)
}

scenario <- defaultScenario(list(
  targetRunner = runner,
  targetRunnerParallel = batch,
  instances = seq_len(as.integer(arguments[2])),
  maxExperiments = as.integer(arguments[3]),
  seed = as.integer(arguments[4]),
  configurationsFile = file.path(folder, "defaults.txt"),
  logFile = "",
  execDir = folder
))
elites <- irace(scenario = scenario, parameters = readParameters(file.path(folder, "parameters.txt")))
cat("BEST", settings(as.list(elites[1, ])), "\n")
