"""Times calls of whichever pyppp is first on the path, for test_release.py.

It prints that package's folder, and then answers each line of JSON, a call, with its times.
"""

import json
import sys
import time
from functools import cache
from pathlib import Path

import pyppp

load_products = cache(pyppp.load_products)

print(Path(pyppp.__file__).parent, flush=True)
for line in sys.stdin:
    function, inputs, product_paths, settings = json.loads(line)
    products = load_products(tuple(product_paths))
    start_s, processor_start_s = time.perf_counter(), time.process_time()
    result = getattr(pyppp, function)(*inputs, products, **settings)
    if function == "stream":
        list(result)
    times_s = time.perf_counter() - start_s, time.process_time() - processor_start_s
    print(json.dumps(times_s), flush=True)
