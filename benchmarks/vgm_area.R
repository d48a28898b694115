# One covariance matrix of polygons by gstat. Arguments: polygons, scale, points, output.
# Prints the seconds that vgmArea took.
suppressMessages({library(gstat); library(sf)})
arguments <- commandArgs(trailingOnly = TRUE)
polygons <- as_Spatial(st_geometry(st_read(arguments[1], quiet = TRUE)))
model <- vgm(1, "Exp", as.numeric(arguments[2]))
took <- system.time(means <- vgmArea(polygons, vgm = model, ndiscr = as.integer(arguments[3])))
write.table(means, arguments[4], row.names = FALSE, col.names = FALSE)
cat(took[["elapsed"]])
