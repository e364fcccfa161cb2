import os

# The workers already fill the cores, and idle library threads would spin on them.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
