"""The register of families. Each is a module of `families`; this one loads without NumPy."""

# Narrowest support first: that is the order in which families are suggested.
FAMILY_NAMES = (
    "bernoulli",
    "binomial",
    "negbinom",
    "poisson",
    "zinb",
    "zip",
    "ordinal",
    "beta",
    "gamma",
    "tweedie",
    "tobit",
    "gaussian",
    "student",
)
