"""Measurements for docs/performance.md. Run one at a time on an idle machine: python -m benchmarks.NAME"""

import os
import uuid

os.environ.setdefault("BCI_LSL_SESSION", f"bench{uuid.uuid4().hex[:8]}")
