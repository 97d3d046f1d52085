def factor(k): return k**-0.5
