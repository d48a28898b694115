# A BYM-type model by mgcv. Argument: the folder that disease_peers.py wrote.
# Writes risk.txt there, and prints the wall and CPU seconds from the data in memory to the risk.
suppressMessages(library(mgcv))
setwd(commandArgs(trailingOnly = TRUE)[1])
data <- read.csv("counts.csv")
edges <- read.csv("edges.csv")
regions <- max(data$county)
periods <- max(data$t)

took <- system.time({
  data <- transform(data, period = factor(t), county = factor(county), own = factor(county))
  neighbours <- split(edges$b, factor(edges$a, levels = seq_len(regions)))
  # The county's own effect takes up what a field of reduced rank leaves.
  rank <- min(300, regions %/% 3)
  knots <- c(min(150, regions %/% 8), min(8, periods))
  # The threads are left to the BLAS, which should be an optimised one.
  fit <- bam(
    cases ~ period + offset(log(persons)) +
      s(county, bs = "mrf", k = rank, xt = list(nb = neighbours)) + s(own, bs = "re") +
      ti(x, y, t, d = c(2, 1), bs = c("tp", "cr"), k = knots),
    family = nb(), data = data, discrete = TRUE
  )
  # The negative binomial is a gamma effect for each county and period. This is its posterior mean.
  shape <- fit$family$getTheta(TRUE)
  mean <- fitted(fit)
  risk <- mean / data$persons * (shape + data$cases) / (shape + mean)
})
write(risk, "risk.txt", ncolumns = 1)
cat(took[["elapsed"]], took[["user.self"]] + took[["sys.self"]])
