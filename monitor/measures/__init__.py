"""The entropy measures. Each reads like its equation; the fast loops are in `kernels`."""
