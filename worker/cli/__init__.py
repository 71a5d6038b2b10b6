"""Private. The ems-dispatch command."""

import os

# Before numpy loads. The matrices are small, and on a busy machine BLAS threads spin waiting for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
