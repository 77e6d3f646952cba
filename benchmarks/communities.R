# Fit Hmsc or glmmTMB to a long table: communities.R TOOL FAMILY CELLS.csv OUT.json
# The table has site, species, y, hidden, and the sites' variables x1, x2, ...
arguments <- commandArgs(trailingOnly = TRUE)
cells <- read.csv(arguments[3], stringsAsFactors = TRUE)
is_binary <- arguments[2] == "bernoulli"
x <- paste(grep("^x", names(cells), value = TRUE), collapse = " + ")
seen <- droplevels(cells[!cells$hidden, ])
asked <- cells[cells$hidden, ]
set.seed(1)

by_hmsc <- function() {
  sites <- cells[!duplicated(cells$site), ]
  rownames(sites) <- sites$site
  y <- tapply(seen$y, seen[c("site", "species")], sum)
  design <- function(names) data.frame(site = factor(names))
  level <- Hmsc::setPriors(Hmsc::HmscRandomLevel(units = rownames(y)), nfMin = 2, nfMax = 2)
  model <- Hmsc::Hmsc(
    Y = y, XData = sites[rownames(y), grep("^x", names(sites))],
    XFormula = as.formula(paste("~", x)), distr = if (is_binary) "probit" else "lognormal poisson",
    studyDesign = design(rownames(y)), ranLevels = list(site = level)
  )
  seconds <- system.time(
    model <- Hmsc::sampleMcmc(model, samples = 1000, transient = 500, nChains = 2, verbose = 0)
  )
  slopes <- Hmsc::convertToCodaObject(model)$Beta
  slopes <- slopes[, !grepl("Intercept", coda::varnames(slopes))]
  # Predicting sites that the fit saw and new ones in one call would reorder them.
  chance <- rep(NA, nrow(asked))
  for (part in split(seq_len(nrow(asked)), asked$site %in% rownames(y))) {
    names <- sort(unique(as.character(asked$site[part])))
    draws <- predict(
      model, XData = sites[names, grep("^x", names(sites))], studyDesign = design(names),
      expected = is_binary
    )
    mean <- Reduce(`+`, if (is_binary) draws else lapply(draws, `>`, 0)) / length(draws)
    at <- cbind(match(asked$site[part], names), match(asked$species[part], colnames(y)))
    chance[part] <- mean[at]
  }
  list(chance = chance, seconds = seconds[[1]], ess = min(coda::effectiveSize(slopes)),
       rhat = max(coda::gelman.diag(slopes, multivariate = FALSE)$psrf[, 1]))
}

by_glmmtmb <- function() {
  formula <- paste("y ~", x, "+ diag(1 +", x, "| species) + rr(0 + species | site, d = 2)")
  family <- if (is_binary) binomial("probit") else glmmTMB::nbinom2()
  seconds <- system.time(model <- glmmTMB::glmmTMB(as.formula(formula), seen, family = family))
  mean <- predict(model, asked, type = "response", allow.new.levels = TRUE)
  chance <- if (is_binary) mean else 1 - dnbinom(0, mu = mean, size = sigma(model))
  list(chance = chance, seconds = seconds[[1]])
}

result <- suppressWarnings(if (arguments[1] == "Hmsc") by_hmsc() else by_glmmtmb())
jsonlite::write_json(result, arguments[4], auto_unbox = TRUE, digits = NA)
