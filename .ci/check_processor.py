"""Import every compiled module, and fit PBC, on a processor that the given kernel suits best."""

import hashlib
import importlib
import pkgutil
import sys

import numpy as np

import pchwidget as pch
from pchwidget import _ext
from pchwidget.engine import kernel

for module in pkgutil.iter_modules(_ext.__path__, "pchwidget._ext."):
    importlib.import_module(module.name)
if len(sys.argv) > 1:
    assert kernel.TRACER.__module__ == f"pchwidget._ext.{sys.argv[1]}", kernel.TRACER
fit = pch.fit(pch.datasets.pbc(), grid=range(1, 4800, 10))
assert fit.cuts.tolist() == [3081]
# These run the vector exp and log. NumPy's own differ by processor, so the last bits may too.
years = fit.data.time // 365
visits = pch.fit(pch.IntervalData(years, np.where(fit.data.event, years + 1, np.inf)))
print(visits.path.n_cuts.sum(), f"{visits.bic:.6f} {pch.fit_average(fit.data).log_likelihood:.6f}")
print(hashlib.sha256(fit.path.n_cuts.tobytes() + fit.bootstrap(8).rates.tobytes()).hexdigest())
