# Records what adjclust and capushe make of test_data/. From the checkout's root, with both of
# them, snpStats and the cooler command installed: Rscript tests/adjclust/record.R
folder <- "tests/adjclust"

record <- function(case, similarity, band) {
  tree <- adjclust::adjClust(unname(similarity), "similarity", h = band, strictCheck = FALSE)
  n <- nrow(similarity)
  merges <- data.frame(left = tree$merge[, 1], right = tree$merge[, 2], height = signif(tree$height, 10))
  write.table(merges, file.path(folder, paste0(case, ".merges.tsv")), sep = "\t", quote = FALSE, row.names = FALSE)
  k <- seq_len(round(min(max(100, n / log(n)), n / 2)))
  models <- data.frame(k, lchoose(n - 1, k - 1), k, cumsum(tree$height)[n - k])
  data.frame(
    case, loci = n, band, shift = tree$correction,
    broken_stick = max(adjclust::select(tree, "bstick")),
    slope = max(adjclust::select(tree, "capushe")),
    jump = capushe::Djump(models)@model,
    adjclust = packageVersion("adjclust"), capushe = packageVersion("capushe")
  )
}

fileset <- snpStats::read.plink("test_data/genotypes")
variants <- snpStats::col.summary(fileset$genotypes)
on_chr1 <- startsWith(rownames(variants), "chr1_")
calls <- fileset$genotypes[, on_chr1 & variants$MAF >= 0.05]
r2 <- cor(as(calls, "numeric"), use = "pairwise.complete.obs")^2
r2_ml <- pmin(snpStats::ld(calls, calls, stats = "R.squared"), 1)
r2_ml <- (r2_ml + t(r2_ml)) / 2
diag(r2_ml) <- 1

pixels <- read.table(pipe("cooler dump -r chr1 test_data/contacts.mcool::resolutions/25000"))
counts <- as.matrix(Matrix::sparseMatrix(pixels$V1 + 1, pixels$V2 + 1, x = pixels$V3, symmetric = TRUE))
has_contacts <- rowSums(counts) > 0
contacts <- log1p(counts[has_contacts, has_contacts])

choices <- rbind(record("r2", r2, 100), record("r2-ml", r2_ml, 100), record("log", contacts, 200))
write.table(choices, file.path(folder, "choices.tsv"), sep = "\t", quote = FALSE, row.names = FALSE)
