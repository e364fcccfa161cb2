# Writes the R files in this folder. They come from R itself, so that the tests do not rest on the
# library that reads them. formats.sas7bcat.gz was written with ReadStat, and has one format:
# MOODF, in which 1 is Low, 2 is Middle, 3 is High and 9 is Refused.
people <- data.frame(
  height = c(1.5, NA, 1.75, 1.625),
  visits = c(3L, 0L, NA, 12L),
  smokes = c(TRUE, NA, FALSE, TRUE),
  town = c("Zürich", "東京", NA, "Köln"),
  size = factor(c("S", "L", "M", NA), levels = c("S", "M", "L"), ordered = TRUE),
  seen = as.Date("2024-02-28") + 0:3,
  row.names = c("ann", "bo", "cy", "dee")
)
people$trust <- haven::labelled(c(1, 2, -2, 1), c(Low = 1, High = 2, Refused = -2), "Trust in others")
saveRDS(people, "people.rds")
saveRDS(people, "people-xz.rds", compress = "xz")
saveRDS(1:3, "vector.rds")
halve <- function(x) x / 2
grid <- matrix(1:6, 3, dimnames = list(NULL, c("a", "b")))
save(halve, people, grid, file = "workspace.RData", compress = "bzip2", version = 2)

log <- data.frame(
  countdown = 6:3,
  at = as.POSIXct("2023-07-01 00:30", tz = "Asia/Tokyo") + 86400 * 0:3,
  followed = as.difftime(c(1.5, NA, 30, 400), units = "days"),
  lap = hms::hms(c(61, 3600, 90000, NA))
)
log$income <- haven::labelled(
  c(10, haven::tagged_na("r"), NA, haven::tagged_na("d")), c(Refused = haven::tagged_na("r"))
)
fit <- glm(countdown ~ as.numeric(at), poisson, log)
waits <- (function(unused) function() baseenv())()
oddities <- list(as.raw(1:9), .BaseNamespaceEnv, as.environment("package:stats"), waits, sort(3:1))
for (i in 1:1200) assign(paste0("n", i), i)
suppressWarnings(save(list = c("fit", "oddities", paste0("n", 1:1200), "log"), file = "models.RData"))
