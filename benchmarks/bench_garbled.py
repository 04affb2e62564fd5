"""The readers on many truncated and garbled files of every kind: no traceback, and no hang."""

import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

from harness import verdict  # isort: skip

import fieldfiles
import numpy as np

from lodestone.core.errors import InputError
from lodestone.core.survey import read_survey

warnings.simplefilter("ignore")
first, count = map(int, sys.argv[1:] or (100_000, 10_000))
outcomes, slowest = Counter(), 0.0
with tempfile.TemporaryDirectory() as folder:
    for seed in range(first, first + count):
        random = np.random.default_rng(seed)
        if (seed - first) % 50 == 0:
            kinds = fieldfiles.samples(random)
        name, content, beside = kinds[random.integers(len(kinds))]
        for other, text in beside.items():
            Path(folder, other).write_text(text)
        Path(folder, name).write_bytes(fieldfiles.garbled(content, random))
        start = time.perf_counter()
        try:
            with read_survey(Path(folder, name)) as survey:
                list(survey.profiles(despiked=True))
            outcomes["read"] += 1
        except InputError:
            outcomes["refused"] += 1
        except Exception:
            outcomes["tracebacks"] += 1
            print(seed, name, traceback.format_exc(limit=-2))
        slowest = max(slowest, time.perf_counter() - start)
print(dict(outcomes), f"The slowest took {slowest:.2f} s.")
verdict("tracebacks", outcomes["tracebacks"], at_most=0)
