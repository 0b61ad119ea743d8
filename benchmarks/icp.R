# Rscript icp.R FILE...: ICP on each CSV file, whose last two columns are the target and the
# environment. For each file, it prints the seconds taken, and the causes at two levels.
suppressMessages(library(InvariantCausalPrediction))

for (path in commandArgs(trailingOnly = TRUE)) {
  table <- read.csv(path)
  X <- as.matrix(table[, seq_len(ncol(table) - 2)])
  y <- table[[ncol(table) - 1]]
  environments <- as.integer(factor(table[[ncol(table)]]))
  causes <- function(alpha) {
    set.seed(0)
    fit <- ICP(X, y, environments, alpha = alpha, showAcceptedSets = FALSE, showCompletion = FALSE)
    if (fit$modelReject) "" else paste(colnames(X)[fit$pvalues < alpha], collapse = ",")
  }
  seconds <- system.time(by_default <- causes(0.01))[["elapsed"]]
  cat(seconds, by_default, causes(0.1), sep = "\t")
  cat("\n")
}
