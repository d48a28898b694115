name: warpkrige
