# Rscript icp.R FILE...: ICP on each CSV file, whose last two columns are the target and the
# environment. For each file, it prints the seconds taken, and the causes.
suppressMessages(library(InvariantCausalPrediction))

for (path in commandArgs(trailingOnly = TRUE)) {
  table <- read.csv(path)
  X <- as.matrix(table[, seq_len(ncol(table) - 2)])
  y <- table[[ncol(table) - 1]]
  environments <- as.integer(factor(table[[ncol(table)]]))
  set.seed(0)
  seconds <- system.time(
    fit <- ICP(X, y, environments, showAcceptedSets = FALSE, showCompletion = FALSE)
  )[["elapsed"]]
  causes <- if (fit$modelReject) "" else colnames(X)[fit$pvalues < 0.01]
  cat(seconds, "\t", paste(causes, collapse = ","), "\n", sep = "")
}
