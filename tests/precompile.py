"""`python tests/precompile.py COMMAND...` runs the command, and meanwhile fills numba's cache for the tests.

A checker such as mypy leaves a core idle, and test workers that start on a cold cache may compile a kernel twice.
"""

import subprocess
import sys

COMPILE = """
import sys, warnings, netsim
warnings.simplefilter("ignore", netsim.NetsimWarning)
for name in sys.argv[1:]:
    for rx in (1, 2):
        network = {"users_per_cell": 3, "antennas": 2, "user_antennas": rx}
        keys = {"slots": 3, "network": network, "link": {"max_layers": rx}, "cooperation": {"cluster_size": 2}}
        netsim.simulate(keys, name)
"""

if __name__ == "__main__":
    compiling = [sys.executable, "-c", COMPILE]
    with subprocess.Popen([*compiling, "fp-plus", "fp-hungarian"]) as first:
        status = subprocess.call(sys.argv[1:]) or subprocess.call([*compiling, "greedy-rzf", "fp-joint"])
    sys.exit(status or first.returncode)
