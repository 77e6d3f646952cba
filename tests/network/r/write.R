# Writes the files beside it: run `Rscript write.R` in this folder.
nodes <- c("ada", "bex", "cyd", "Zoë")
ties <- data.frame(
  from = factor(nodes[c(1, 2, 3, 1, 2)]), to = nodes[c(2, 3, 4, 4, 4)], weight = c(3L, 1L, 2L, 4L, NA)
)
flows <- matrix(c(0, 9, 2, 1, 12, 0, 6, 0, 3, 4, 0, 8, 5, 0, 7, 0), 4, dimnames = list(nodes, nodes))
people <- data.frame(
  grade = factor(c("high", "low", "mid", "low"), c("low", "mid", "high"), ordered = TRUE),
  row.names = nodes
)
saveRDS(ties, "ties.rds")
saveRDS(ties, "ties_ascii.rds", ascii = TRUE, compress = FALSE, version = 2)
saveRDS(flows, "flows.rds", compress = "xz")
saveRDS(unname(flows > 4), "truths.rds")
saveRDS(addmargins(as.table(flows)), "margins.rds")
saveRDS(Matrix::Matrix(flows + t(flows), sparse = TRUE), "sparse.rds")
saveRDS(array(c(flows, 2 * flows), c(4, 4, 2), list(nodes, nodes, c("2001", "2002"))), "years.rds")
saveRDS(function(x) x, "function.rds")
save(flows, people, file = "both.RData")
pairs <- subset(expand.grid(target = letters[1:4], source = letters[1:4]), source != target)
berlin <- data.frame(
  pairs[rep(1:12, 3), 2:1], weight = 0:35 %% 5 + 1, row.names = NULL,
  time = rep(as.POSIXct(paste0(2005:2007, "-01-01"), tz = "Europe/Berlin"), each = 12)
)
saveRDS(berlin, "berlin.rds")
