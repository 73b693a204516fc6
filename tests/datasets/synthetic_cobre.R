# Writes synthetic_cobre.rda: six made-up people in the layout of graphclass's COBRE.data.
# Run it in this folder: Rscript synthetic_cobre.R
# Each edge is a function of its nodes and its person, so that a test can tell any other order.
n <- 263
upper <- upper.tri(diag(n))
edges <- function(person) {
  network <- outer(1:n, 1:n, function(i, j) (i %% 7) / 8 - (j %% 5) / 16 + person / 64)
  network[upper]
}
COBRE.data <- list(
  X.cobre = t(sapply(1:6, edges)),
  Y.cobre = c(1, 1, -1, -1, 1, -1),
  subject.label = c(90005, 90001, 90013, 90014, 90002, 90020)
)
save(COBRE.data, file = "synthetic_cobre.rda", compress = "xz", version = 2)
