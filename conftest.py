"""Settings for the tests and for the kernels that run the notebooks."""

import os

os.environ["TQDM_DISABLE"] = "1"  # A progress bar depends on the machine's speed.
os.environ.setdefault("OMP_NUM_THREADS", "1")  # Test processes run side by side.
